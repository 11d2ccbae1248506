"""The `state` of a machine: a closed one takes nothing new, and a draining one must end empty."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


class Closed(Allowed):
    name, holds_for_restarts = "state", True

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        if not book.is_open.all():
            yield cls(range(len(book.cluster.processes)), book.is_open)

    def obstacle(self, machines: str) -> str:
        return f"every machine that would do is closed or draining: {machines}"

    def remedy(self, machine: str) -> str:
        return f"opening {machine}"


class Drain(Closed):
    name, binds = "drain", "residents"

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        if not (stays := np.array([m.state != "drain" for m in book.cluster.machines])).all():
            for _, members in book.sorted_by(lambda process: not process.daemon):
                yield cls(members, stays)

    def motive(self, source: str) -> str:
        return f"{source} is draining"
