"""`pinned`: a process stays where it is, even if that is nowhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


@dataclass(frozen=True, eq=False)
class Pinned(Allowed):
    name = "pinned"

    cause: str

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        reasons, nowhere = book.cluster.pin_reasons, np.zeros(len(book.machines), bool)
        for (cause,), members in book.sorted_by(lambda p: p.pinned and (reasons.get(p.name, ""),)):
            yield cls(members, nowhere, cause)

    def obstacle(self, machines: str) -> str:
        return f"it is pinned: {self.cause}" if self.cause else "it is pinned"

    def remedy(self, machine: str) -> str:
        return "releasing the pin"
