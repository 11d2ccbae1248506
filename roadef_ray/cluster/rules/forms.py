"""The few shapes that rules take.

A rule subclasses one of them, says which processes it binds, and gives its words. The count of
what is broken, the order of moves, the integer program and the kernels then work from the shape.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.rules.index import Flags, Index, Members, Scope

# The place of a machine that does not count.
NO_PLACE = -1
# With so few others, or so few repeated members in all, each pair of groups is a case of its own.
_FEW_OTHERS, _FEW_REPEATS = 4, 2_000
# For each side of a tally: how many of its members each place has. No entry is 0.
Counts = Sequence[dict[int, int]]
# A place, if the breach has one, and how many times over the rule is broken there.
Breaches = Iterator[tuple[int | None, int]]


class Key(NamedTuple):
    """How a rule's value under a service or a group is read."""

    parse: Callable[[Any], Any]
    names_others: bool = False  # the names then become their groups' numbers
    is_for_services: bool = False
    scopes: Callable[[Any], Iterable[str]] = lambda _: ()  # those that a value names


def is_worth_sharing(members: Sized, others: Sized) -> bool:
    """Whether one case should bind a group to all these others, and list its members once."""
    return len(others) > _FEW_OTHERS and len(members) * len(others) > _FEW_REPEATS


class Rule(ABC):
    name: ClassVar[str]
    # Whether a restart heeds it. For a tally, only a strict one does.
    holds_for_restarts: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def of(cls, book: Index) -> Iterator[Self]:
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
    # A wish bars nothing, and counts among the unpreferred.
    is_wish: ClassVar[bool] = False

    group: int
    title: str
    sides: tuple[Members, ...]
    scope: Scope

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

    def count(self, placement: Placement) -> Counts:
        counts: list[dict[int, int]] = [{} for _ in self.sides]
        for members, places in zip(self.sides, counts, strict=True):
            for process in members:
                if (machine := placement[process]) is not None:
                    place = self.scope[machine]
                    places[place] = places.get(place, 0) + 1
        return self.tallied(counts)

    def tallied(self, sides: Counts) -> Counts:
        """The sides' counts, with any that follow from them."""
        return sides

    def add(self, counts: Counts, side: int, place: int, change: int) -> None:
        if total := counts[side].get(place, 0) + change:
            counts[side][place] = total
        else:
            del counts[side][place]

    def accepts(self, counts: Counts, side: int, source: int | None, place: int) -> bool:
        """Whether the move that was just counted, from one place to another, is allowed."""
        return True

    def places(self, counts: Counts) -> Iterable[int]:
        """Those where it may be broken."""
        return counts[0]

    def without(self, failed: int) -> Self:
        """The rule once a machine has failed."""
        return self

    def broken(self, counts: Counts, places: Iterable[int] | None = None) -> int:
        return sum(
            n for _, n in self.breaches(counts, self.places(counts) if places is None else places)
        )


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
class Skew(Tally):
    """No place has over `most` more members than the emptiest. Each surplus one breaks it.

    Nobody arrives in a place that then has a surplus, and members move one at a time.
    """

    most: int
    sizes: Mapping[int, int]  # the places that count, each with its number of machines
    min_places: int  # with fewer, the emptiest counts as having none
    only_open: bool

    def least(self, counts: Counts) -> int:
        if not self.min_places <= len(self.sizes) == len(counts[0]) - (NO_PLACE in counts[0]):
            return 0
        return min(count for place, count in counts[0].items() if place != NO_PLACE)

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        """At all places, as a change in the emptiest bears on each."""
        most = self.least(counts) + self.most
        return ((p, n - most) for p, n in counts[0].items() if n > most and p != NO_PLACE)

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place != NO_PLACE and counts[0].get(place, 0) < self.least(counts) + self.most

    def accepts(self, counts: Counts, side: int, source: int | None, place: int) -> bool:
        return place != NO_PLACE and counts[0][place] <= self.least(counts) + self.most

    def without(self, failed: int) -> Self:
        if not (self.only_open and self.sizes.get(gone := self.scope[failed]) == 1):
            return self
        return replace(self, sizes={place: n for place, n in self.sizes.items() if place != gone})


@dataclass(frozen=True, eq=False)
class _OneAndOthers(Tally):
    """Its counts have one more entry at their end: how many of the other sides each place has."""

    def tallied(self, sides: Counts) -> Counts:
        return [*sides, dict(Counter(place for side in sides[1:] for place in side))]

    def add(self, counts: Counts, side: int, place: int, change: int) -> None:
        was_there = place in counts[side]
        super().add(counts, side, place, change)
        if side and (arrivals := (place in counts[side]) - was_there):
            super().add(counts, -1, place, arrivals)


@dataclass(frozen=True, eq=False)
class Apart(_OneAndOthers):
    """The first side shares no place with another. Each other side in such a place breaks it."""

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        return ((p, counts[-1][p]) for p in places if p in counts[0] and p in counts[-1])

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place not in counts[0 if side else -1]


@dataclass(frozen=True, eq=False)
class Serves(_OneAndOthers):
    """The first side is in each place of the others. Each that misses it there breaks it.

    It is `Beside` for many at once. No side may lose what another gains, so no move may
    leave a member anew without the first side.
    """

    others: tuple[int, ...]  # the groups of the other sides

    def breaches(self, counts: Counts, places: Iterable[int]) -> Breaches:
        return ((p, counts[-1][p]) for p in places if p in counts[-1] and p not in counts[0])

    def welcomes(self, counts: Counts, side: int, place: int) -> bool:
        return place in counts[0] if side else place in counts[-1] and place not in counts[0]

    def accepts(self, counts: Counts, side: int, source: int | None, place: int) -> bool:
        return place in counts[0] if side else source in counts[0] or source not in counts[-1]

    def places(self, counts: Counts) -> Iterable[int]:
        return counts[-1]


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


Form = AtMost | AtLeast | Skew | Fused | Apart | Beside | Serves
