"""The processes that a goal spares stay where they are. The planner says which."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


@dataclass(frozen=True, eq=False)
class Spared(Allowed):
    name = "spared"

    goal: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        if spared := book.cluster.spared:
            yield cls(sorted(spared), np.zeros(len(book.machines), bool), book.cluster.goal)

    def obstacle(self, machines: str) -> str:
        return f"the goal {self.goal} leaves it where it is"

    def remedy(self, machine: str) -> str:
        return "the goal relieve"
