"""`per_machine`: the most members of a service or group on one machine."""

from collections.abc import Iterator
from typing import Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import AtMost, Key
from roadef_ray.cluster.rules.index import Index


class PerMachine(AtMost):
    name, key = "per_machine", Key(cells.count(1))
    holds_in_flight = holds_for_restarts = True

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for group, title, most in book.stating(cls.name):
            yield cls(group, title, (book.members[group],), book.machines, most)

    def demand(self) -> str:
        return f"{self.title} allows {self.most} per machine"

    def obstacle(self, machines: str) -> str:
        return f"{self.demand()}, and has that on {machines}"

    def remedy(self, machine: str) -> str:
        return f"a higher per_machine for {self.title}"

    def motive(self, source: str) -> str:
        return f"{source} has too many of {self.title}"
