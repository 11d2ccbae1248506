"""Population annealing, for tight instances, where the places of a few large processes decide.

Many replicas cool together, and the dear ones give way to copies of the cheap ones while those
processes can still move. Their results enter the pool, from which the next generation is drawn.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.table import REHEATED, TIGHT
from roadef_ray.heuristics.priced.whole.population import Population
from roadef_ray.heuristics.priced.whole.replica import Replica, ReplicaAnnealer
from roadef_ray.search.solution import Solution

# Fractions of an anneal. While it is hotter, energies say little about where a replica will end.
_STEPS = (0.0, *np.linspace(0.35, 0.9, 11), 1.0)
# More time goes into both more replicas and longer ones: each gets this effort times their number.
_EFFORT_PER_REPLICA, _LEAST_EFFORT = 1_250, 25_000
# With less effort in all, one generation has it, and leaves this much more to group annealing.
_REHEATING_EFFORT, _LEFT_OVER = 150_000, 0.07
# Each generation's first temperature, and its share of the time that is left.
_GENERATIONS = ((TIGHT.hottest, 0.72), (0.06, 1.0))
_CONTINUED_HEAT = 0.15
_ORIGIN_ODDS = {"best": 0.25, "quality": 0.5, "diverse": 0.25}
_TOURNAMENT = 6


@dataclass(frozen=True)
class Generations:
    annealer: ReplicaAnnealer
    reheats: bool

    def run(self, until: float, *, builds_on_pool: bool) -> None:
        """The first generation begins at the original, unless the pool has more to offer."""
        context = self.annealer.context
        is_short = self._effort(until - context.progress) < _REHEATING_EFFORT
        only = ((TIGHT.hottest, 1 - _LEFT_OVER * is_short),)
        generations = _GENERATIONS if self.reheats and not is_short else only
        for number, (hottest, share) in enumerate(generations):
            from_pool = builds_on_pool or number > 0
            reheated = replace(REHEATED, hottest=min(hottest, _CONTINUED_HEAT))
            if context.running() and (left := until - context.progress) > 0:
                self._anneal(number, reheated if from_pool else TIGHT, share * left, from_pool)

    def _anneal(self, generation: int, schedule: Schedule, share: float, from_pool: bool) -> None:
        """Within this share of the run, in which the actor's replicas take turns."""
        annealer, context = self.annealer, self.annealer.context
        begin = context.progress
        context.phase = "reheating" if from_pool else "annealing"
        draw = self._member if from_pool else context.adopt_original
        count = self._own_replicas(share)
        replicas = [annealer.replica_of(draw().compact(), schedule) for _ in range(count)]
        annealer.prepare(schedule)
        with context.investing():
            for step, stretch in enumerate(itertools.pairwise(_STEPS), generation * len(_STEPS)):
                due = begin + share * stretch[1]
                for index, replica in enumerate(replicas):
                    if context.running():
                        turn = max(due - context.progress, 0) / (len(replicas) - index)
                        trials = context.affordable(turn)
                        replicas[index] = self._cool(replica, step, schedule, stretch, trials)

    def _cool(
        self,
        replica: Replica,
        step: int,
        schedule: Schedule,
        stretch: tuple[float, float],
        trials: int,
    ) -> Replica:
        annealer, context = self.annealer, self.annealer.context
        ranking = step - 1, replica.energy, context.generator.random()
        cheaper = context.call(Population, Population.replacement, *ranking)
        replica = annealer.advance(cheaper or replica, schedule, stretch, trials)
        if is_last := stretch[1] == 1:
            annealer.repair()
        else:
            context.call(Population, Population.enter, step, replica)
        annealer.offer(only_if_best=not is_last)
        return replica

    def _own_replicas(self, share: float) -> int:
        effort = self._effort(share)
        replicas = min(math.sqrt(effort / _EFFORT_PER_REPLICA), effort / _LEAST_EFFORT)
        return max(1, round(replicas / self._actors()))

    def _effort(self, share: float) -> float:
        """All actors' trials for each process, in this share of the run."""
        context = self.annealer.context
        return self._actors() * context.affordable(max(share, 0)) / context.instance.process_count

    def _actors(self) -> int:
        return self.annealer.context.call(Population, Population.count_actors) or 1

    def _member(self) -> Solution:
        context = self.annealer.context
        match context.generator.choice(list(_ORIGIN_ODDS), p=list(_ORIGIN_ODDS.values())):
            case "quality":
                return context.sample("quality", _TOURNAMENT) or context.best()
            case "diverse":
                return context.sample("diverse") or context.best()
        return context.best()
