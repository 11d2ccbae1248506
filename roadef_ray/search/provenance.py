"""Following which solutions one actor's search builds on."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.search.solution import START, Ancestor, Solution

_MOST_SOURCES = 8


class Provenance:
    def __init__(self, finder: str) -> None:
        self.adopted: set[str] = set()  # other actors' solutions that became parents
        self._finder = finder
        self._parents: tuple[str, ...] = ()
        self._latest: Solution | None = None  # where the search was last known to be
        # Both since the last solution was made.
        self._sources: deque[Solution] = deque(maxlen=_MOST_SOURCES)
        self._seen: Solution | None = None
        self._unreported: deque[Ancestor] = deque()

    def begin_at(self, solution: Solution) -> None:
        self._parents, self._latest, self._seen = (), solution, None
        self._sources.clear()
        self._add_parent(solution)

    def take_from(self, solution: Solution) -> None:
        self._sources.append(solution)

    def look_at(self, solution: Solution) -> None:
        if solution.finder != self._finder:
            self._seen = solution

    def solution(self, assignment: ArrayLike, cost: int, seconds: float) -> Solution:
        """A copy of the assignment, unless it is a solution that this actor already knows."""
        machines = np.asarray(assignment)
        self._settle_parents(Solution(machines, cost))
        latest = self._latest
        if not (latest and latest.cost == cost and np.array_equal(latest.assignment, machines)):
            latest = self._latest = Solution(
                machines.copy(), cost, self._finder, seconds=seconds, parents=self._parents
            )
        return latest

    def new_ancestors(self) -> list[Ancestor]:
        """Since the last call, which another thread may make. A parent need not be in the pool."""
        return [self._unreported.popleft() for _ in range(len(self._unreported))]

    def _settle_parents(self, found: Solution) -> None:
        """A heuristic may load a solution without saying so. It then began at the nearest."""
        sources, latest, seen = list(self._sources), self._latest, self._seen
        self._seen = None
        if not sources and (not seen or seen.id in self._parents):
            return
        nearest = min(filter(None, (latest, seen, *sources)), key=found.distance)
        if sources or nearest is not latest:
            self.begin_at(nearest)
        for source in sources:
            self._add_parent(source)

    def _add_parent(self, parent: Solution) -> None:
        if parent.id not in self._parents:
            self._parents += (parent.id,)
            self._unreported.append(parent.as_ancestor())
            if parent.finder not in (self._finder, START):
                self.adopted.add(parent.id)
