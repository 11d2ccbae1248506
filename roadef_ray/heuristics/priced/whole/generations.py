"""Population annealing, for tight instances, where the places of a few large processes decide.

Many replicas cool together, and the dear ones give way to copies of the cheap ones while those
processes can still move. Their results enter the pool, from which the next generation is drawn.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from roadef_ray.heuristics.priced.kernel_sets import Priced
from roadef_ray.heuristics.priced.priced_annealing import probe
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.table import TIGHT
from roadef_ray.heuristics.priced.whole.population import Population, membership
from roadef_ray.heuristics.priced.whole.replica import Replica, ReplicaAnnealer
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.shared_state import SharedState
from roadef_ray.search.solution import Solution

# Fractions of an anneal. While it is hotter, energies say little about where a replica will end.
_STEPS = (0.0, *np.linspace(0.35, 0.9, 11), 1.0)
# More time goes into both more replicas and longer ones: each gets this effort times their number.
_EFFORT_PER_REPLICA, _LEAST_EFFORT = 1_250, 25_000
# With less effort in all, one generation has it, and leaves this much more to group annealing.
_REHEATING_EFFORT, _LEFT_OVER = 150_000, 0.07
_FIRST_SHARE = 0.72
# The first temperature of the second generation, and of a first one that is drawn from the pool.
_SECOND_HEAT, _CONTINUED_HEAT = 0.06, 0.15
_ORIGIN_ODDS = {"best": 0.25, "quality": 0.5, "diverse": 0.25}
_TOURNAMENT = 6
LAST_PROGRESS = 0.97


def _constant(name: str, description: str, *, most: float = 1e6) -> Any:
    return Field(default=getattr(TIGHT, name), gt=0, le=most, description=description)


class PopulationAnnealing(Priced):
    """Cools many replicas of a priced anneal together, and copies cheap ones over dear ones."""

    hottest: float = _constant("hottest", "First temperature, in mean process sizes.")
    knee_temperature: float = _constant("knee_temperature", "Below it, cooling is quick.")
    gate: float = _constant("gate", "Processes below this many temperatures stay put.")
    start_price: float = _constant("start_price", "First price of overload, in load weights.")
    price_growth: float = _constant("price_growth", "How fast a broken constraint's price rises.")
    fall_per_rise: float = _constant("fall_per_rise", "How fast it falls otherwise.", most=1)
    transient_penalty: float = _constant("transient_penalty", "The fee for being away.")

    def run(self, context: Context) -> None:
        annealer = ReplicaAnnealer(context)
        schedule = replace(TIGHT, **self.model_dump(include=set(vars(TIGHT))))
        with membership(context) as arrival:
            probe(annealer, schedule)
            Generations(annealer, schedule).run(LAST_PROGRESS, builds_on_pool=arrival.has_start)

    def shared_state(self, instance: Instance) -> Sequence[type[SharedState]]:
        return [Population]


@dataclass(frozen=True)
class Generations:
    annealer: ReplicaAnnealer
    schedule: Schedule

    def run(self, until: float, *, builds_on_pool: bool) -> None:
        """The first generation begins at the original, unless the pool has more to offer."""
        context, schedule = self.annealer.context, self.schedule
        is_short = self._effort(until - context.progress, self._actors()) < _REHEATING_EFFORT
        has_second = self.annealer.traits.uses.reheating and not is_short
        share = _FIRST_SHARE if has_second else 1 - _LEFT_OVER * is_short
        first = _reheated(schedule, _CONTINUED_HEAT) if builds_on_pool else schedule
        self._anneal(0, first, share * (until - context.progress), from_pool=builds_on_pool)
        if has_second:
            second = _reheated(schedule, _SECOND_HEAT)
            self._anneal(1, second, until - context.progress, from_pool=True)

    def _anneal(
        self, generation: int, schedule: Schedule, share: float, *, from_pool: bool
    ) -> None:
        """Within this share of the run, in which the actor's replicas take turns."""
        annealer, context = self.annealer, self.annealer.context
        if share <= 0 or not context.running():
            return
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
        effort = self._effort(share, actors := self._actors())
        replicas = min(math.sqrt(effort / _EFFORT_PER_REPLICA), effort / _LEAST_EFFORT)
        return max(1, round(replicas / actors))

    def _effort(self, share: float, actors: int) -> float:
        """Their trials for each process, in this share of the run."""
        context = self.annealer.context
        return actors * context.affordable(max(share, 0)) / context.instance.process_count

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


def _reheated(schedule: Schedule, heat: float) -> Schedule:
    """Prices begin high, or the machines of a good solution would be overrun."""
    return replace(
        schedule,
        hottest=min(heat, schedule.hottest),
        knee_temperature=0.75 * schedule.knee_temperature,
        start_price=12,
        price_growth=22,
        final_rise=35,
    )
