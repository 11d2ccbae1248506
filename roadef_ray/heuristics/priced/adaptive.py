"""The default search: measure, anneal, race, then improve the winner together."""

import itertools
import math
from collections.abc import Callable

from pydantic import Field

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided import is_large, search_in_parts
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.priced_annealing import probe
from roadef_ray.heuristics.priced.race import Race
from roadef_ray.heuristics.priced.refining import refine
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.schedule import (
    MILD,
    PLAIN,
    STERN,
    TIGHT,
    first_schedule,
    next_schedule,
    waste_ratio,
    waste_share,
)
from roadef_ray.kernels.state import restore
from roadef_ray.pool import Solution

# With time for only one long anneal, a medium one goes first, to choose its schedule.
_TWO_ANNEALS_END_AT = (0.22, 0.85)
_MOST_STARTS = 64
_TURNS = 16
# Waste, as a share of the size of all processes, above which an instance counts as tight.
_TIGHT = 0.01
# An actor that begins after this share of the run has restarted, or is on a new node.
_LATE = 0.15


class Adaptive(Heuristic):
    """Fits priced annealing, move trimming and group annealing to the instance and the time."""

    effort: int = Field(
        default=50_000, ge=1, description="Fewest trials per process for each of several anneals."
    )
    annealing_until: float = Field(
        default=0.5, gt=0, lt=1, description="Share of the run after which the anneals are done."
    )
    racing_until: float = Field(
        default=0.8, gt=0, lt=1, description="Share of the run after which one solution is left."
    )

    def run(self, context: Context) -> None:
        if is_large(context.instance):
            search_in_parts(context)
        if context.running():
            (refine if context.instance.limits else self._search_whole)(context)

    def warm_up(self, context: Context) -> None:
        GroupAnnealing().warm_up(context)
        if context.instance.limits:
            Relief().warm_up(context)

    def _search_whole(self, context: Context) -> None:
        elapsed, has_start = context.consult(Race, Race.join, context.budget) or (0.0, False)
        began = context.progress

        def own(progress: float) -> float:
            """A point of the run, on the clock of an actor that may have joined it late."""
            return began + (1 - began) * (progress - elapsed) / max(1 - elapsed, 1e-9)

        annealer = Annealer(context)
        regrouper = Regrouper(context.instance, GroupAnnealing())
        context.consult(Race, Race.enter, context.best().compact())
        if elapsed < self.annealing_until:
            self._anneal(annealer, own, builds_on_best=has_start or elapsed > _LATE)
        self._race(annealer, regrouper, own(self.racing_until))
        regrouper.improve(annealer, context.best(), until=1.0, cooperate=True)

    def _anneal(
        self, annealer: Annealer, own: Callable[[float], float], *, builds_on_best: bool
    ) -> None:
        """From the original. More time goes into both longer anneals and more of them."""
        context = annealer.context
        probe(annealer, MILD)
        schedule = first_schedule(_waste_ratio(context, context.best()))
        now, end = context.progress, own(self.annealing_until)
        affordable = max(
            0, context.affordable(end - now) / self.effort / context.instance.process_count
        )
        starts = int(min(affordable, 2 * math.sqrt(affordable), _MOST_STARTS))
        deadlines = [now + (end - now) * n / starts for n in range(1, starts + 1)]
        tight = itertools.cycle((TIGHT, STERN))
        for until in deadlines if starts >= 3 else map(own, _TWO_ANNEALS_END_AT):
            if until > context.progress:
                is_tight = schedule is PLAIN and waste_share(context.state, annealer.units) > _TIGHT
                solution = annealer.start_over(
                    next(tight) if is_tight else schedule, math.inf, until
                )
                context.consult(Race, Race.enter, solution.compact())
                schedule = next_schedule(schedule, _waste_ratio(context, solution))
                # The long anneal would take most of the run, and leave such a start unused.
                if starts < 3 and builds_on_best and context.best().cost < solution.cost:
                    break

    def _race(self, annealer: Annealer, regrouper: Regrouper, end: float) -> None:
        """Give group annealing to the solutions of all actors, and ever more of it to the best."""
        context, result = annealer.context, None
        length = max(end - context.progress, 1e-9)
        while context.running():
            left = (end - context.progress) / length
            if not (runner := context.consult(Race, Race.turn, result, left)):
                break
            until = context.progress + length / _TURNS
            improved = regrouper.improve(annealer, runner[1], until, cooperate=False)
            result = runner[0], improved.compact()


def _waste_ratio(context: Context, solution: Solution) -> float:
    restore(context.state, solution.assignment)
    return waste_ratio(context.state)
