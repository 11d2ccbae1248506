"""`depends_on`: services that must run in each neighbourhood that a service runs in."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from roadef_ray.basics.names import some_of
from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import Beside, Key, Serves, is_worth_sharing
from roadef_ray.cluster.rules.index import Index


@dataclass(frozen=True, eq=False)
class DependsOn(Beside):
    name, key = "depends_on", Key(cells.names, names_others=True, is_for_services=True)

    needed: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        shared = _needed_by_many(book)
        for service, title, named in book.stating(cls.name):
            if others := tuple(each for each in named if each != service and each not in shared):
                sides = tuple(book.running[each] for each in (service, *others))
                needed = " and ".join(book.cluster.groups[other].name for other in others)
                yield cls(service, title, sides, book.neighbourhoods, others, needed)

    def demand(self) -> str:
        return f"{self.title} needs {self.needed} in its neighbourhood"

    def remedy(self, machine: str) -> str:
        return f"{self.needed} in each neighbourhood of {self.title}"

    def motive(self, source: str) -> str:
        return f"mends the depends_on of {self.title}"


@dataclass(frozen=True, eq=False)
class NeededByMany(Serves):
    name, key = DependsOn.name, DependsOn.key

    dependents: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        groups = book.cluster.groups
        for service, others in _needed_by_many(book).items():
            sides = tuple(book.running[each] for each in (service, *others))
            names = some_of([groups[other].name for other in others])
            yield cls(service, groups[service].name, sides, book.neighbourhoods, others, names)

    def demand(self) -> str:
        return f"{self.dependents} need {self.title} in their neighbourhoods"

    def remedy(self, machine: str) -> str:
        return f"{self.title} in each neighbourhood of {self.dependents}"

    def motive(self, source: str) -> str:
        return f"mends the depends_on of {self.dependents}"


def _needed_by_many(book: Index) -> dict[int, tuple[int, ...]]:
    dependents = defaultdict(list)
    for service, _, named in book.stating(DependsOn.name):
        for other in (other for other in named if other != service):
            dependents[other].append(service)
    return {
        service: tuple(others)
        for service, others in dependents.items()
        if is_worth_sharing(book.running[service], others)
    }
