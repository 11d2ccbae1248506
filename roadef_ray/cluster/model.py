"""The things in a cluster. Amounts are whole multiples of their resource's unit, so exact."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from roadef_ray.cluster.amounts import Style, short_text

Goal = Literal["even", "relieve", "pack", "level"]
State = Literal["open", "closed", "drain"]
# The machine of each process, by position; `None` while it has none.
Placement = list[int | None]


class Resource(NamedTuple):
    name: str
    unit: Fraction
    style: Style

    def text(self, amount: int | Fraction) -> str:
        return short_text(amount * self.unit, self.style)


class Machine(NamedTuple):
    name: str
    capacity: tuple[int, ...]
    location: str | None  # without one, it is a location of its own
    neighbourhood: str | None
    state: State
    labels: frozenset[str]
    size: tuple[int, ...]  # before `reserved` and `overcommit` make it a capacity


class Process(NamedTuple):
    name: str
    machine: int | None
    service: int | None
    requirement: tuple[int, ...]
    needs: frozenset[str]
    pinned: bool
    move_cost: Fraction | int
    groups: tuple[int, ...]  # beside its service
    prefers: frozenset[str]
    daemon: bool


class Group(NamedTuple):
    """A service is a group too. `rules` has the keys that were given, parsed."""

    name: str
    is_service: bool
    rules: Mapping[str, Any]


class Pace(NamedTuple):
    """The most moves in a batch."""

    cluster: int | None = None
    machine: int | None = None


class Move(NamedTuple):
    """By position. The first placing of a process has no source."""

    process: int
    source: int | None
    target: int


Batches = list[list[Move]]
# For each machine whose loss is survived: where each of its processes would restart.
Failover = dict[int, dict[int, int]]
