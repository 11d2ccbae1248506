"""`prefers_apart`: a place should hold no more than its even share of the members. It is a wish."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import AtMost, Key
from roadef_ray.cluster.rules.index import Index


def _read(value: object) -> list[str]:
    return sorted(set(map(cells.scope, cells.names(value))))


@dataclass(frozen=True, eq=False)
class PrefersApart(AtMost):
    name, key, is_wish = "prefers_apart", Key(_read, scopes=list), True

    over: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        places = functools.cache(functools.partial(_places, book))
        for group, title, scopes in book.stating(cls.name):
            members = book.members[group]
            needs = frozenset(book.cluster.processes[process].needs for process in members)
            for over in scopes if len(members) > 1 else ():
                share, place = -(-len(members) // places(needs, over)), over.removeprefix("label:")
                yield cls(group, title, (members,), book.scope(over), share, place)

    def demand(self) -> str:
        return f"{self.title} prefers at most {self.most} per {self.over}"

    def remedy(self, machine: str) -> str:
        return f"dropping prefers_apart for {self.title}"

    def motive(self, source: str) -> str:
        return f"{self.title} prefers to be apart, by {self.over}"


def _places(book: Index, needs: frozenset[frozenset[str]], over: str) -> int:
    """How many may take a member: those with an open machine that meets its needs."""
    may_take = book.is_open & np.any(list(map(book.having, needs)), axis=0)
    return max(1, len(np.unique(np.asarray(book.scope(over))[may_take])))
