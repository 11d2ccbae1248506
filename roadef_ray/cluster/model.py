"""The things in a cluster. Amounts are whole multiples of their resource's unit, so exact."""

from fractions import Fraction
from typing import Literal, NamedTuple

from roadef_ray.cluster.amounts import Style, short_text

Goal = Literal["even", "relieve", "pack"]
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


class Process(NamedTuple):
    name: str
    machine: int | None
    service: int | None
    requirement: tuple[int, ...]
    needs: frozenset[str]
    pinned: bool
    move_cost: Fraction | int


class Service(NamedTuple):
    name: str
    per_machine: int | None = None
    spread: int = 0
    depends_on: tuple[int, ...] = ()
    moves_at_once: int = 1


class Move(NamedTuple):
    """By position. The first placing of a process has no source."""

    process: int
    source: int | None
    target: int


Batches = list[list[Move]]
