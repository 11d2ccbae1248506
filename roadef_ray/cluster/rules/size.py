"""However high the `overcommit`, no process enters a machine that is smaller than itself."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from roadef_ray.cluster.model import Process
from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


@dataclass(frozen=True, eq=False)
class FitsTheSize(Allowed):
    name, holds_for_restarts = "size", True

    resource: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for number, resource in enumerate(book.cluster.resources):
            if book.cluster.overcommit.get(resource.name, 1) > 1:
                yield from cls._in(book, number, resource.name)

    @classmethod
    def _in(cls, book: Index, resource: int, name: str) -> Iterator[Self]:
        own = [machine.size[resource] for machine in book.cluster.machines]
        steps = sorted(set(own))
        rank = np.array([bisect.bisect_left(steps, size) for size in own])

        def least_rank(process: Process) -> int:
            return bisect.bisect_left(steps, process.requirement[resource])

        for least, members in book.sorted_by(least_rank):
            yield cls(members, rank >= least, name)

    def obstacle(self, machines: str) -> str:
        return f"it needs more {self.resource} than the whole size of {machines}"

    def remedy(self, machine: str) -> str:
        return f"a machine with more {self.resource}"
