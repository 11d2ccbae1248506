"""The default search: measure, anneal, race, then improve the winner together."""

import math

from pydantic import Field

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.priced_annealing import probe
from roadef_ray.heuristics.priced.schedule import LEAN, MILD, PLAIN, THRIFTY, Schedule
from roadef_ray.kernels.state import restore
from roadef_ray.pool import Solution

# From careless of move costs to most sparing with them.
_LADDER = (PLAIN, MILD, LEAN, THRIFTY)
# Ratios of waste to move cost: up to the first the bound counts as met, past the second as far.
_BOUND_MET, _BOUND_FAR = 3, 100
# With time for only one long anneal, a medium one goes first, to choose its schedule.
_TWO_ANNEALS_END_AT = (0.22, 0.85)
_MOST_STARTS = 64


class Adaptive(Heuristic):
    """Fits priced annealing, move trimming and group annealing to the instance and the time."""

    effort: int = Field(
        default=50_000, ge=1, description="Fewest trials per process for each of several anneals."
    )
    annealing_until: float = Field(
        default=0.4, gt=0, lt=1, description="Share of the run after which the anneals are done."
    )
    racing_until: float = Field(
        default=0.7, gt=0, lt=1, description="Share of the run after which one solution is left."
    )

    def run(self, context: Context) -> None:
        annealer = Annealer(context)
        regrouper = Regrouper(annealer, GroupAnnealing())
        probe(annealer, MILD)
        ratio = _waste_ratio(context, context.best())
        schedule = THRIFTY if ratio <= _BOUND_MET else next_schedule(MILD, ratio)
        solutions = []
        for until in self._deadlines(context):
            solutions.append(annealer.start_over(schedule, math.inf, until))
            schedule = next_schedule(schedule, _waste_ratio(context, solutions[-1]))
        winner = self._race(context, regrouper, solutions)
        regrouper.improve(winner, until=1.0, cooperate=True)

    def warm_up(self, context: Context) -> None:
        GroupAnnealing().warm_up(context)

    def _deadlines(self, context: Context) -> list[float]:
        """When each anneal ends. More time goes into both longer anneals and more of them."""
        now = context.progress
        trials = context.trials / max(now, 1e-9) * (self.annealing_until - now)
        affordable = max(0, trials / self.effort / context.instance.process_count)
        starts = int(min(affordable, 2 * math.sqrt(affordable), _MOST_STARTS))
        if starts < 3:
            return list(_TWO_ANNEALS_END_AT)
        return [now + (self.annealing_until - now) * n / starts for n in range(1, starts + 1)]

    def _race(self, context: Context, regrouper: Regrouper, field: list[Solution]) -> Solution:
        """Each round drops the dearer half, and gives the others equal time."""
        while len(field := _cheaper_half(field)) > 1:
            rounds, began = math.ceil(math.log2(len(field))), context.progress
            share = (self.racing_until - began) / rounds / len(field)
            field = [
                regrouper.improve(solution, began + share * turn, cooperate=False)
                for turn, solution in enumerate(field, start=1)
            ]
        return field[0]


def _cheaper_half(field: list[Solution]) -> list[Solution]:
    return sorted(field, key=lambda solution: solution.cost)[: (len(field) + 1) // 2]


def _waste_ratio(context: Context, solution: Solution) -> float:
    state = context.state
    restore(state, solution.assignment)
    waste = int(state.loads.waste.sum())
    return waste / max(1, solution.cost - state.loads.bound - waste)


def next_schedule(last: Schedule, waste_ratio: float) -> Schedule:
    """Be more sparing with moves after an anneal that met the bound, and careless far from it.

    Near it the two middle rungs take turns, because the more sparing one may also pack better.
    """
    if waste_ratio <= _BOUND_MET:
        return _LADDER[min(_LADDER.index(last) + 1, len(_LADDER) - 1)]
    if waste_ratio > _BOUND_FAR:
        return PLAIN
    return LEAN if last in (MILD, THRIFTY) else MILD
