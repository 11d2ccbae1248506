"""`depends_on`: services that must run in each neighbourhood that a service runs in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from roadef_ray.cluster import cells
from roadef_ray.cluster.rules.forms import Beside, Key

if TYPE_CHECKING:
    from roadef_ray.cluster.rules.book import Rulebook


@dataclass(frozen=True, eq=False)
class DependsOn(Beside):
    name, key = "depends_on", Key(cells.names, names_others=True, is_for_services=True)

    needed: str

    @classmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        for service, title, named in book.stating(cls.name):
            if others := tuple(other for other in named if other != service):
                sides = tuple(book.running[each] for each in (service, *others))
                needed = " and ".join(book.cluster.groups[other].name for other in others)
                yield cls(service, title, sides, book.neighbourhoods, others, needed)

    def demand(self) -> str:
        return f"{self.title} needs {self.needed} in its neighbourhood"

    def remedy(self, machine: str) -> str:
        return f"{self.needed} in each neighbourhood of {self.title}"

    def motive(self, source: str) -> str:
        return f"mends the depends_on of {self.title}"
