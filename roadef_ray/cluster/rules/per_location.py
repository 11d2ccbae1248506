"""`per_location`: the most members of a service or group in one location."""

from collections.abc import Iterator
from typing import Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import AtMost, Key
from roadef_ray.cluster.rules.index import Index


class PerLocation(AtMost):
    name, key, holds_for_restarts = "per_location", Key(cells.count(1)), True

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for group, title, most in book.stating(cls.name):
            yield cls(group, title, (book.members[group],), book.locations, most)

    def demand(self) -> str:
        return f"{self.title} allows {self.most} per location"

    def remedy(self, machine: str) -> str:
        return f"a higher per_location for {self.title}"
