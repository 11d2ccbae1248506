"""`avoids`: no machine holds a member of one service or group beside one of another."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from roadef_ray.basics.names import some_of
from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import Apart, AtMost, Key, is_worth_sharing
from roadef_ray.cluster.rules.index import Index


class _Rivalry(NamedTuple):
    """One group against one other, or against many."""

    group: int
    title: str
    other: str
    ours: set[int]
    theirs: list[set[int]]


@dataclass(frozen=True, eq=False)
class Avoids(Apart):
    name, key = "avoids", Key(cells.names, names_others=True)
    holds_in_flight = holds_for_restarts = True

    other: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for group, title, other, ours, theirs in _rivalries(book, cls.name):
            only_ours = ours.difference(*theirs)
            if len(theirs) == 1:
                cases = [(only_ours, theirs), (ours - only_ours, [theirs[0] - ours])]
            else:
                cases = [(ours, [each - ours for each in theirs])]
                cases += [(only_ours, [each & ours for each in theirs])]
            for one, others in cases:
                if one and any(others):
                    sides = tuple(sorted(side) for side in (one, *others) if side)
                    yield cls(group, title, sides, book.machines, other)

    def demand(self) -> str:
        return f"{self.title} avoids {self.other}"

    def remedy(self, machine: str) -> str:
        return f"letting {self.title} be beside {self.other}"

    def motive(self, source: str) -> str:
        return f"{self.demand()}, and {source} has both"


class PrefersAvoiding(Avoids):
    """The same as a wish."""

    name, is_wish, holds_in_flight, holds_for_restarts = "prefers_avoiding", True, False, False

    def demand(self) -> str:
        return f"{self.title} prefers to avoid {self.other}"


@dataclass(frozen=True, eq=False)
class AvoidsItsLike(AtMost):
    """A member of both sides is not beside itself, but avoids every other such member."""

    name, key = Avoids.name, Avoids.key
    holds_in_flight = holds_for_restarts = True

    other: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for group, title, other, ours, theirs in _rivalries(book, cls.name):
            if len(both := ours & set().union(*theirs)) > 1:
                yield cls(group, title, (sorted(both),), book.machines, 1, other)

    def demand(self) -> str:
        return f"{self.title} avoids {self.other}"

    def remedy(self, machine: str) -> str:
        return f"letting {self.title} be beside {self.other}"


def _rivalries(book: Index, key: str) -> Iterator[_Rivalry]:
    """It binds both sides, so a pair counts once, whichever of them states it."""
    groups, members = book.cluster.groups, book.members
    # Each pair, under its larger group.
    pairs: dict[tuple[int, int], tuple[int, int]] = {}
    for group, _, others in book.stating(key):
        for other in others:
            small, large = sorted((group, other), key=lambda each: (len(members[each]), each))
            pairs.setdefault((large, small), (group, other))
    rivals = defaultdict(list)
    for large, small in pairs:
        rivals[large].append(small)
    for (large, small), (one, other) in pairs.items():
        others = [other]
        if is_worth_sharing(members[large], rivals[large]):
            if small != rivals[large][0]:
                continue
            one, others = large, rivals[large]
        names = some_of([groups[each].name for each in others])
        theirs = [set(members[each]) for each in others]
        yield _Rivalry(one, groups[one].name, names, set(members[one]), theirs)
