"""`prefers`: labels that the machine of a process should have. It is an aim, and bars nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


@dataclass(frozen=True, eq=False)
class Prefers(Allowed):
    name, binds = "prefers", "wish"

    labels: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for labels, members in book.sorted_by(lambda process: process.prefers):
            yield cls(members, book.having(labels), " and ".join(sorted(labels)))

    def obstacle(self, machines: str) -> str:
        return f"no machine has all of {self.labels}"

    def remedy(self, machine: str) -> str:
        return f"the label {self.labels} on {machine}"

    def motive(self, source: str) -> str:
        return f"it prefers {self.labels}, which {source} lacks"
