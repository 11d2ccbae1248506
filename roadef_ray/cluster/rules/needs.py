"""`needs`: labels that the machine of a process must have."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


@dataclass(frozen=True, eq=False)
class Needs(Allowed):
    name, binds = "needs", "residents"

    labels: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for labels, members in book.sorted_by(lambda process: process.needs):
            yield cls(members, book.having(labels), " and ".join(sorted(labels)))

    def obstacle(self, machines: str) -> str:
        return f"no other machine has {self._named}"

    def remedy(self, machine: str) -> str:
        return f"{self._named} on {machine}"

    def motive(self, source: str) -> str:
        return f"{source} lacks {self.labels}"

    @property
    def _named(self) -> str:
        """A label with a space is a phrase, as "a replica of 100" is."""
        is_phrase = any(" " in label for label in self.labels.split(" and "))
        return self.labels if is_phrase else f"the label {self.labels}"
