"""`per_location`: the most members of a service or group in one location."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import AtMost, Key

if TYPE_CHECKING:
    from roadef_ray.cluster.rules.book import Rulebook


class PerLocation(AtMost):
    name, key = "per_location", Key(cells.count(1))

    @classmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        for group, title, most in book.stating(cls.name):
            yield cls(group, title, (book.members[group],), book.locations, most)

    def demand(self) -> str:
        return f"{self.title} allows {self.most} per location"

    def remedy(self, machine: str) -> str:
        return f"a higher per_location for {self.title}"
