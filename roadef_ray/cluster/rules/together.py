"""`together`: all members of a service or group are on one machine."""

from collections.abc import Iterator
from typing import Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import Fused, Key
from roadef_ray.cluster.rules.index import Index


class Together(Fused):
    name, key = "together", Key(cells.flag)

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for group, title, _ in book.stating(cls.name):
            yield cls(group, title, (book.members[group],), book.machines)

    def demand(self) -> str:
        return f"{self.title} must be together"

    def remedy(self, machine: str) -> str:
        return f"dropping together for {self.title}"

    def motive(self, source: str) -> str:
        return f"brings {self.title} together"
