"""A warning about a place among a cluster's keys, and the words that sum up many cases."""

from collections.abc import Collection, Sized
from itertools import islice
from typing import NamedTuple

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster.cells import Place

_MOST_QUOTED = 8
_LONGEST_QUOTE = 60


class InputWarning(NamedTuple):
    place: Place
    cause: str

    def __str__(self) -> str:
        return str(SettingError(self.place, self.cause))


def quoted(text: object) -> str:
    whole = str(text)
    return repr(whole[:_LONGEST_QUOTE] + "..." * (len(whole) > _LONGEST_QUOTE))


def listed(texts: Collection[object]) -> str:
    more = len(texts) - _MOST_QUOTED
    return ", ".join(map(quoted, islice(texts, _MOST_QUOTED))) + f" and {more:,} more" * (more > 0)


def and_more(cases: Sized) -> str:
    """The end of a warning that names the first case and stands for all."""
    return f" (and {len(cases) - 1:,} more like it)" * (len(cases) > 1)
