"""`avoids`: no machine holds a member of one service or group beside one of another."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import Apart, AtMost, Key

if TYPE_CHECKING:
    from roadef_ray.cluster.rules.book import Rulebook


@dataclass(frozen=True, eq=False)
class Avoids(Apart):
    name, key, holds_in_flight = "avoids", Key(cells.names, names_others=True), True

    other: str

    @classmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        for group, title, other, ours, theirs in _pairs(book):
            for one, two in ((ours - theirs, theirs), (ours & theirs, theirs - ours)):
                if one and two:
                    yield cls(group, title, (sorted(one), sorted(two)), book.machines, other)

    def demand(self) -> str:
        return f"{self.title} avoids {self.other}"

    def remedy(self, machine: str) -> str:
        return f"letting {self.title} be beside {self.other}"

    def motive(self, source: str) -> str:
        return f"{self.demand()}, and {source} has both"


@dataclass(frozen=True, eq=False)
class AvoidsItsLike(AtMost):
    """A member of both sides is not beside itself, but avoids every other such member."""

    name, key, holds_in_flight = Avoids.name, Avoids.key, True

    other: str

    @classmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        for group, title, other, ours, theirs in _pairs(book):
            if len(both := ours & theirs) > 1:
                yield cls(group, title, (sorted(both),), book.machines, 1, other)

    def demand(self) -> str:
        return f"{self.title} avoids {self.other}"

    def remedy(self, machine: str) -> str:
        return f"letting {self.title} be beside {self.other}"


def _pairs(book: "Rulebook") -> Iterator[tuple[int, str, str, set[int], set[int]]]:
    """It binds both sides, so a pair counts once, whichever of them states it."""
    seen = set()
    for group, title, others in book.stating(Avoids.name):
        for other in others:
            if (other, group) not in seen:
                seen.add((group, other))
                name = book.cluster.groups[other].name
                yield group, title, name, set(book.members[group]), set(book.members[other])
