"""The rules of the solution pool (the paper's section I)."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from roadef_ray.basics.settings import Settings
from roadef_ray.problem.instance import Assignment, Instance

SetName = Literal["quality", "diverse"]


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible assignment, its cost, and the actor that found it."""

    assignment: Assignment
    cost: int
    finder: str = "start"

    def distance(self, other: "Solution") -> int:
        return int(np.count_nonzero(self.assignment != other.assignment))

    def compact(self) -> "Solution":
        """In 16 bits, 50,000 processes fit in a message and need not pass the object store."""
        dtype = np.uint16 if self.assignment.max(initial=0) < 2**16 else np.uint32
        return Solution(self.assignment.astype(dtype), self.cost, self.finder)

    def same_as(self, other: "Solution") -> bool:
        return self.cost == other.cost and not self.distance(other)


class PoolSettings(Settings):
    quality_size: int = Field(default=100, ge=0, description="Solutions in the quality set.")
    diverse_size: int = Field(default=20, ge=0, description="Solutions in the diverse set.")
    min_distance: int = Field(
        default=2, ge=1, description="Moves between the best and the quality set."
    )
    good_enough: float = Field(
        default=1.1, ge=1, description="A diverse solution costs less than this times the best."
    )


class Pool:
    """The best solution, the cheapest ones apart from it, and the most distant good ones."""

    def __init__(self, start: Solution, settings: PoolSettings | None = None) -> None:
        self.settings = settings or PoolSettings()
        self.start = self.best = start
        self.quality: list[Solution] = []
        self.diverse: list[Solution] = []
        self.saved: Counter[str] = Counter()  # actor: by how much it has lowered the best cost
        self._distance: dict[Solution, int] = {}
        self._desks: dict[object, Any] = {}

    def has_start(self, instance: Instance) -> bool:
        """Whether the run was given a solution to build on."""
        return bool((self.start.assignment != instance.original).any())

    def desk(self, kind: Callable[[Instance, "Pool"], Any], instance: Instance) -> Any:
        """What the actors of one method share beyond solutions. There is one of each kind."""
        if kind not in self._desks:
            self._desks[kind] = kind(instance, self)
        return self._desks[kind]

    def could_take(self, cost: int) -> bool:
        """Whether a solution of this cost may enter, so that it is worth sending."""
        has_room = len(self.quality) < self.settings.quality_size
        beats_a_member = cost < (self.quality[-1] if self.quality else self.best).cost
        return has_room or beats_a_member or self._is_good_enough(cost)

    def offer(self, solution: Solution, shares: Mapping[str, int] | None = None) -> bool:
        """Return whether the solution entered. With `shares`, several actors made it."""
        if any(solution.same_as(member) for member in (self.best, *self._distance)):
            return False
        if solution.cost < self.best.cost:
            gain, shares = self.best.cost - solution.cost, shares or {solution.finder: 1}
            whole = max(1, sum(shares.values()))
            self.saved.update({name: gain * share // whole for name, share in shares.items()})
            members, self.best = (self.best, *self._distance), solution
            self._distance = {member: member.distance(solution) for member in members}
        else:
            self._distance[solution] = solution.distance(self.best)
        self._select()
        return solution is self.best or solution in self._distance

    def sample(self, name: SetName, draw: float) -> Solution | None:
        """The member at `draw`, from 0 up to 1, of the way through a set."""
        members = self.quality if name == "quality" else self.diverse
        return members[int(draw * len(members))] if members else None

    def _is_good_enough(self, cost: int) -> bool:
        return cost < self.settings.good_enough * self.best.cost

    def _select(self) -> None:
        distance, settings = self._distance, self.settings
        apart = (member for member in distance if distance[member] >= settings.min_distance)
        good = (member for member in distance if self._is_good_enough(member.cost))
        self.quality = sorted(apart, key=lambda member: member.cost)[: settings.quality_size]
        self.diverse = sorted(good, key=lambda member: -distance[member])[: settings.diverse_size]
        self._distance = {member: distance[member] for member in (*self.quality, *self.diverse)}
