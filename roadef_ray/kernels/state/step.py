"""Moves and exchanges, as one kind of step."""

from typing import NamedTuple

NOBODY = -1


class Step(NamedTuple):
    """`process` goes from `source` to `target`. In an exchange, `partner` goes the other way."""

    process: int
    partner: int
    source: int
    target: int
