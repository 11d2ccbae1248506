"""`max_skew`: no place has many more members than the emptiest, as Kubernetes spreads its pods."""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from roadef_ray.basics.names import suggestion
from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import NO_PLACE, Key, Skew
from roadef_ray.cluster.rules.index import Index, Scope

_DEFAULTS = {"most": 1, "over": "location", "among": [], "min_places": 1, "only_open": False}


def _read(value: object) -> dict[str, Any]:
    """Without the defaults, but for `most`."""
    parsers: dict[str, Any] = {
        "most": cells.count(1),
        "over": cells.scope,
        "among": lambda labels: sorted(cells.names(labels)),
        "min_places": cells.count(1),
        "only_open": cells.flag,
    }
    read = {"most": 1}
    for key, each in value.items() if isinstance(value, Mapping) else [("most", value)]:
        if key not in parsers:
            raise ValueError(f"unknown key {key!r}; {suggestion(key, parsers)}")
        if (parsed := parsers[key](each)) != _DEFAULTS[key]:
            read[key] = parsed
    return read


@dataclass(frozen=True, eq=False)
class MaxSkew(Skew):
    name, key = "max_skew", Key(_read, scopes=lambda value: [(_DEFAULTS | value)["over"]])
    holds_for_restarts = True

    over: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        counting = functools.cache(functools.partial(_counting, book))
        for group, title, given in book.stating(cls.name):
            most, over, among, min_places, only_open = (_DEFAULTS | given).values()
            scope, sizes = counting(over, tuple(among), only_open)
            members, place = (book.members[group],), over.removeprefix("label:")
            yield cls(group, title, members, scope, most, sizes, min_places, only_open, place)

    def demand(self) -> str:
        return f"the spread of {self.title} allows a skew of {self.most} by {self.over}"

    def obstacle(self, machines: str) -> str:
        counts = "" if self.only_open else ", where a closed or draining machine counts too"
        return f"{self.demand()}{counts}, which rules out {machines}"

    def remedy(self, machine: str) -> str:
        return f"a higher max_skew for {self.title}"

    def motive(self, source: str) -> str:
        return f"mends the spread of {self.title}"


def _counting(
    book: Index, over: str, among: tuple[str, ...], only_open: bool
) -> tuple[Scope, Counter[int]]:
    """The scope without the machines that do not count, and how many each place has."""
    counts = book.having(among) & (book.is_open | (not only_open))
    if over.startswith("label:"):
        counts &= np.array([value is not None for value in book.values(over)])
    scope = np.where(counts, book.scope(over), NO_PLACE).tolist()
    return scope, Counter(place for place in scope if place != NO_PLACE)
