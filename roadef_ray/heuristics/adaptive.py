"""The default search: measure, anneal, race, then improve the winner together."""

import math

from pydantic import Field

from roadef_ray.heuristics.annealer import Annealer
from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced_annealing import probe
from roadef_ray.heuristics.schedule import Schedule
from roadef_ray.kernels.state import restore
from roadef_ray.pool import Solution

# The ratio of waste to move cost up to which a move temperature applies.
_THRIFT = {1.0: 0.2, 100.0: 2.0}


class Adaptive(Heuristic):
    """Fits priced annealing, move trimming and group annealing to the instance and the time."""

    effort: int = Field(
        default=50_000,
        ge=1,
        description="Trials per process that an anneal gets before there are two.",
    )
    annealing_until: float = Field(
        default=0.4,
        gt=0,
        lt=1,
        description="Share of the run after which several anneals are done.",
    )
    racing_until: float = Field(
        default=0.75, gt=0, lt=1, description="Share of the run after which one solution is left."
    )

    def run(self, context: Context) -> None:
        annealer = Annealer(context)
        regrouper = Regrouper(annealer, GroupAnnealing())
        probe(annealer, Schedule())
        contenders = self._anneal(annealer, self._count_starts(context))
        winner = self._race(context, regrouper, contenders)
        regrouper.improve(winner, until=1.0, cooperate=True)

    def warm_up(self, context: Context) -> None:
        GroupAnnealing().warm_up(context)

    def _count_starts(self, context: Context) -> int:
        """More time goes half into longer anneals and half into more of them."""
        trials = context.trials * self.annealing_until / max(context.progress, 1e-9)
        anneals = trials / (self.effort * context.instance.process_count)
        return max(1, min(int(anneals), int(1.5 * math.sqrt(anneals)), 64))

    def _anneal(self, annealer: Annealer, starts: int) -> list[Solution]:
        context, solutions = annealer.context, []
        end = self.annealing_until if starts > 1 else self.racing_until
        for left in range(starts, 0, -1):
            until = context.progress + (end - context.progress) / left
            solutions.append(annealer.start_over(fitting_schedule(annealer), math.inf, until))
        return solutions

    def _race(self, context: Context, regrouper: Regrouper, field: list[Solution]) -> Solution:
        """Each round drops the dearer half, and gives the others equal time."""
        while (
            len(field := sorted(field, key=lambda solution: solution.cost)[: (len(field) + 1) // 2])
            > 1
        ):
            rounds, began = math.ceil(math.log2(len(field))), context.progress
            share = (self.racing_until - began) / rounds / len(field)
            field = [
                regrouper.improve(solution, began + share * turn, cooperate=False)
                for turn, solution in enumerate(field, start=1)
            ]
        return field[0]


def fitting_schedule(annealer: Annealer) -> Schedule:
    """The less waste is left in the best solution, the more it pays to be sparing with moves."""
    state = annealer.state
    restore(state, annealer.context.best().assignment)
    waste = state.loads.waste.sum()
    move_cost = state.totals.cost - state.loads.bound - waste
    fitting = (heat for ratio, heat in _THRIFT.items() if waste <= ratio * move_cost)
    return Schedule(move_temperature=next(fitting, None))
