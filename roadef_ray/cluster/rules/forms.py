"""The few shapes that rules take.

A rule subclasses one of them, says which processes it binds, and gives its words. The count of
what is broken, the order of moves, the integer program and the kernels then work from the shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from roadef_ray.cluster.rules.book import Rulebook

Flags = NDArray[np.bool_]
Members = Sequence[int]
# For each side of a tally: how many of its members each place has. No entry is 0.
Counts = Sequence[dict[int, int]]
# A place, if the breach has one, and how many times over the rule is broken there.
Breaches = Iterator[tuple[int | None, int]]


class Key(NamedTuple):
    """How a rule's value under a service or a group is read."""

    parse: Callable[[Any], Any]
    names_others: bool = False  # the names then become their groups' numbers
    is_for_services: bool = False


class Rule(ABC):
    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        """Each case of the rule in a cluster."""

    @abstractmethod
    def obstacle(self, machines: str) -> str:
        """Why it keeps a process off these machines."""

    @abstractmethod
    def remedy(self, machine: str) -> str:
        """The one change that would let a process onto this machine."""


@dataclass(frozen=True, eq=False)
class Allowed(Rule):
    """A gate: its members may enter only these machines."""

    # With `residents`, a member that is elsewhere breaks it. A `wish` bars nothing.
    binds: ClassVar[Literal["arrivals", "residents", "wish"]] = "arrivals"

    members: Members
    machines: Flags

    def motive(self, source: str) -> str:
        """Why a member leaves a machine that is not allowed."""
        return f"{source} is ruled out by {self.name}"


@dataclass(frozen=True, eq=False)
class Tally(Rule):
    """A rule on how many members each place has. `scope` gives each machine's place."""

    key: ClassVar[Key]
    # Whether it holds on a target among all that it had and all that arrives. If not, it is no
    # further from being kept when a batch ends than when it began.
    holds_in_flight: ClassVar[bool] = False

    group: int
    title: str
    sides: tuple[Members, ...]
    scope: Sequence[int]

    @abstractmethod
    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        """Those at these places, and those that have no place."""

    @abstractmethod
    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        """Whether this is a good place for one more member."""

    @abstractmethod
    def demand(self) -> str:
        """What it asks, as a sentence."""

    def obstacle(self, machines: str) -> str:
        return f"{self.demand()}, which rules out {machines}"

    def motive(self, source: str) -> str:
        """Why a member makes a move that mends it."""
        return f"mends {self.name}: {self.demand()}"

    def broken(self, counts: Counts, places: Iterable[int] | None = None) -> int:
        return sum(n for _, n in self.breaches(counts, counts[0] if places is None else places))


@dataclass(frozen=True, eq=False)
class AtMost(Tally):
    """No place has more than `most` members. Each surplus one breaks it."""

    most: int

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        for place in places:
            if (surplus := counts[0].get(place, 0) - self.most) > 0:
                yield place, surplus

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return counts[0].get(place, 0) < self.most


@dataclass(frozen=True, eq=False)
class AtLeast(Tally):
    """The members are in `least` places or more. Each missing one breaks it."""

    least: int

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        if (missing := self.least - len(counts[0])) > 0:
            yield None, missing

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place not in counts[0]


@dataclass(frozen=True, eq=False)
class Fused(Tally):
    """The members are on one machine, and move as one. Each further machine breaks it."""

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        if len(counts[0]) > 1:
            yield None, len(counts[0]) - 1

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place in counts[0]


@dataclass(frozen=True, eq=False)
class Apart(Tally):
    """Two sides, with no member in common, never share a place. Each shared one breaks it."""

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        return ((place, 1) for place in places if place in counts[0] and place in counts[1])

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place not in counts[1 - side]


@dataclass(frozen=True, eq=False)
class Beside(Tally):
    """Each place of the first side has all other sides too. Each that is missing breaks it."""

    others: tuple[int, ...]  # the groups of the other sides

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        for place in places:
            if place in counts[0] and (missing := sum(place not in each for each in counts)):
                yield place, missing

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place in counts[0] if side else all(place in each for each in counts[1:])


Form = AtMost | AtLeast | Fused | Apart | Beside
