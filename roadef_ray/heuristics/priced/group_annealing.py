"""Re-annealing a few machines at a time."""

import itertools
import math
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.kernel_sets import Priced
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.table import THRIFTY
from roadef_ray.heuristics.priced.traits import density
from roadef_ray.kernels.state.batch import broken
from roadef_ray.kernels.state.solution import keep, revert
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.solution import Solution

_MOST_TRIALS = 20_000_000
# The record of each recipe fades over this many trials, and so much time ignores the record.
_MEMORY = 60_000_000
_EXPLORATION = 0.4
# A gain, as a share of the gap, that every recipe is credited with.
_BENEFIT_OF_DOUBT = 3e-5

Counts = Annotated[
    tuple[Annotated[int, Field(ge=1, le=10**9)], ...],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, int) else value),
]


class GroupAnnealing(Priced):
    """Re-anneals small groups of machines of the best solution, and merges other actors' gains."""

    machines: Counts = Field(
        default=(6, 12, 20, 40), description="The sizes of group to choose from."
    )
    efforts: Counts = Field(
        default=(400, 3000), description="The trials per process to choose from."
    )
    linked: float = Field(
        default=0.6,
        ge=0,
        le=1,
        description="Share of machines linked to the group by a moved process.",
    )
    wasteful: float = Field(
        default=0.6, ge=0, le=1, description="Share of the other machines that is drawn by waste."
    )
    slack: float = Field(
        default=0.008,
        ge=0,
        description="Typical worsening that is accepted, as a share of the gap.",
    )

    def run(self, context: Context) -> None:
        Regrouper(context.instance, self).improve(Annealer(context), context.best(), until=1.0)


class Recipe(NamedTuple):
    machines: int
    effort: int
    schedule: Schedule


class Regrouper:
    """Gives most of its time to the recipes that have lately gained most for their trials."""

    def __init__(self, instance: Instance, settings: GroupAnnealing) -> None:
        self._settings = settings
        sizes = sorted({min(size, instance.machine_count) for size in settings.machines})
        self._recipes = [
            Recipe(size, effort, schedule)
            for size, effort in itertools.product(sizes, settings.efforts)
            for schedule in _schedules(size)
        ]
        trials = [size * density(instance) * effort for size, effort, _ in self._recipes]
        self._trials = np.minimum(trials, _MOST_TRIALS)
        self._gained, self._spent = np.zeros((2, len(self._recipes)))

    def improve(self, annealer: Annealer, solution: Solution, until: float) -> None:
        """Work on a solution until this progress, and take in the pool's new bests."""
        context, state = annealer.context, annealer.state
        context.adopt(solution)
        context.phase = "group annealing"
        began, best = context.progress, solution
        while context.running() and context.progress < until:
            if (news := context.best()).cost < best.cost:
                context.adopt(news)
                context.take_from(best)
                merge(state, best.assignment)
                context.offer_kept()
            else:
                self._try_a_group(
                    annealer, best.cost, (until - context.progress) / (until - began), until
                )
            if state.totals.kept_cost < best.cost:
                best = annealer.kept()

    def improve_part(self, annealer: Annealer, trials: int) -> None:
        """Work on the annealer's state for about these trials, and never make it worse."""
        context, end = annealer.context, annealer.context.trials + trials
        while context.trials < end and context.running():
            self._try_a_group(annealer, annealer.state.totals.kept_cost, 0.0, 1.0)

    def _try_a_group(
        self, annealer: Annealer, best_cost: int, time_left: float, until: float
    ) -> None:
        settings = self._settings
        context, state, totals = annealer.context, annealer.state, annealer.state.totals
        choice = self._choose_recipe(context.generator)
        machines, effort, schedule = self._recipes[choice]
        cost_before, trials_before = totals.kept_cost, context.trials

        processes = annealer.choose(machines, settings.linked, settings.wasteful)
        annealer.anneal(schedule, min(max(processes, 1) * effort, _MOST_TRIALS), until)

        gap = max(1, best_cost - state.loads.bound)
        self._learn(choice, (cost_before - totals.kept_cost) / gap, context.trials - trials_before)
        slack = settings.slack * gap * time_left * context.generator.exponential()
        is_tolerable = totals.cost <= min(cost_before, best_cost) + slack and not broken(state)
        if totals.kept_cost == cost_before and is_tolerable:
            keep(state)
        revert(state)

    def _choose_recipe(self, generator: np.random.Generator) -> int:
        rates = self._gained / (self._spent + self._trials)
        rates += _BENEFIT_OF_DOUBT * len(rates) / _MEMORY
        time_shares = _EXPLORATION / len(rates) + (1 - _EXPLORATION) * rates / rates.sum()
        odds = (time_shares / self._trials).cumsum()
        return int(odds.searchsorted(generator.random() * odds[-1]))

    def _learn(self, choice: int, gain: float, trials: int) -> None:
        fading = math.exp(-trials / _MEMORY)
        self._gained *= fading
        self._spent *= fading
        self._gained[choice] += gain
        self._spent[choice] += trials


def _schedules(machines: int) -> list[Schedule]:
    """Warm, hot and thrifty. A short anneal needs slower prices that start higher."""
    growth = math.sqrt(machines)
    schedules = [
        Schedule(hottest=0.2, gate=8, start_price=4, price_growth=2.5 * growth),
        Schedule(hottest=1, price_growth=4.5 * growth),
        replace(THRIFTY, hottest=0.5, start_price=4, price_growth=2.5 * growth, departure_fee=1),
    ]
    # Filtering does not pay in so short an anneal.
    return [replace(schedule, filtering=0) for schedule in schedules]
