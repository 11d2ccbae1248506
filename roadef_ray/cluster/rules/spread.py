"""`spread`: the fewest locations that a service runs in."""

from collections.abc import Iterator
from typing import Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import AtLeast, Key
from roadef_ray.cluster.rules.index import Index


class Spread(AtLeast):
    name, key = "spread", Key(cells.count(0), is_for_services=True)

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for service, title, least in book.stating(cls.name):
            yield cls(service, title, (book.running[service],), book.locations, least)

    def demand(self) -> str:
        return f"{self.title} needs {self.least} location{'s' * (self.least > 1)}"

    def remedy(self, machine: str) -> str:
        return f"a lower spread for {self.title}"

    def motive(self, source: str) -> str:
        return f"mends the spread of {self.title}"
