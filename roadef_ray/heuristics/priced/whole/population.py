"""What the actors of a population anneal share: the run's progress, and each other's replicas."""

import bisect
import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from roadef_ray.heuristics.priced.clock import RunClock
from roadef_ray.heuristics.priced.whole.replica import Replica
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.pool import Pool
from roadef_ray.search.shared_state import SharedState

# At each step, this share of the replicas gives way to copies of as many cheap ones.
_REPLACED = 0.3
# Actors are rarely further apart.
_STEPS_KEPT = 3


class Arrival(NamedTuple):
    progress: float
    has_start: bool  # the run was given a solution to build on


class Population(SharedState):
    """Nobody waits: a replica is ranked among those that have ended the same step so far."""

    def __init__(self, instance: Instance, pool: Pool) -> None:
        self._clock = RunClock()
        self._has_start = pool.has_start(instance)
        self._actors: set[str] = set()
        self._ranked: defaultdict[int, list[Replica]] = defaultdict(list)  # step

    def join(self, actor: str, budget: float) -> Arrival:
        self._actors.add(actor)
        return Arrival(self._clock.progress(budget), self._has_start)

    def leave(self, actor: str) -> None:
        self._actors.discard(actor)

    def count_actors(self) -> int:
        return len(self._actors)

    def enter(self, step: int, replica: Replica) -> None:
        bisect.insort(self._ranked[step], replica, key=lambda each: each.energy)
        for old in sorted(self._ranked)[:-_STEPS_KEPT]:
            del self._ranked[old]

    def replacement(self, step: int, energy: float, draw: float) -> Replica | None:
        """For a replica among the dearest, one of the cheapest. `draw` is from 0 up to 1."""
        ranked = self._ranked.get(step, [])
        replaced = round(_REPLACED * len(ranked))
        cheaper = bisect.bisect_left(ranked, energy, key=lambda each: each.energy)
        is_dear = cheaper and cheaper >= len(ranked) - replaced
        return ranked[int(draw * replaced)] if is_dear else None


@contextlib.contextmanager
def membership(context: Context) -> Iterator[Arrival]:
    """The actor counts for as long as it searches, so that the others make up for one that goes."""
    arrival = context.call(Population, Population.join, context.name, context.budget)
    yield arrival or Arrival(0.0, has_start=False)
    if context.is_stopped_alone:
        context.call(Population, Population.leave, context.name)
