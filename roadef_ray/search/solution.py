"""A solution, and what is remembered of it once its assignment is gone."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from roadef_ray.problem.instance import Assignment

ORIGINAL = "original"  # the id of the instance's own assignment
START = "start"  # the finder of what a run was given


@dataclass(frozen=True)
class Ancestor:
    """A solution without its assignment."""

    id: str
    cost: int
    finder: str
    seconds: float
    parents: tuple[str, ...]
    shares: Mapping[str, int] = field(default_factory=dict)

    def as_mapping(self) -> dict[str, Any]:
        fields = {"id": self.id, "cost": self.cost, "finder": self.finder}
        return fields | {"seconds": self.seconds, "parents": list(self.parents)}


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible assignment, its cost, and the actor that found it so many seconds into the run.

    `parents` are the ids of the solutions that its search began from or took from. If several
    actors made it together, `shares` has the trials of each.
    """

    assignment: Assignment
    cost: int
    finder: str = START
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    seconds: float = 0.0
    parents: tuple[str, ...] = ()
    shares: Mapping[str, int] = field(default_factory=dict)

    def distance(self, other: "Solution") -> int:
        return int(np.count_nonzero(self.assignment != other.assignment))

    def compact(self) -> "Solution":
        """In 16 bits, 50,000 processes fit in a message and need not pass the object store."""
        dtype = np.uint16 if self.assignment.max(initial=0) < 2**16 else np.uint32
        return replace(self, assignment=self.assignment.astype(dtype))

    def same_as(self, other: "Solution") -> bool:
        return self.cost == other.cost and not self.distance(other)

    def as_ancestor(self) -> Ancestor:
        return Ancestor(self.id, self.cost, self.finder, self.seconds, self.parents, self.shares)


def shared_out(gain: int, solution: Solution | Ancestor) -> dict[str, int]:
    """Each actor's part of what the solution has gained."""
    shares = solution.shares or {solution.finder: 1}
    whole = max(1, sum(shares.values()))
    return {name: gain * share // whole for name, share in shares.items()}
