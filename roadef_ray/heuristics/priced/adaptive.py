"""The default search: measure, anneal, race, then improve the winner together."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pydantic import Field

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.pool import Solution
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided.borrowing import is_large, search_in_parts
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.priced_annealing import probe
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.schedule import (
    LEAN,
    MILD,
    PLAIN,
    STERN,
    THRIFTY,
    TIGHT,
    first_schedule,
    next_schedule,
    waste_ratio,
    waste_share,
)
from roadef_ray.heuristics.priced.whole.race import Race
from roadef_ray.heuristics.priced.whole.refining import refine
from roadef_ray.heuristics.priced.whole.reheating import can_reheat, reheat
from roadef_ray.heuristics.priced.whole.service_limit import ServiceLimit
from roadef_ray.kernels.state.solution import restore

# With time for only one long anneal, a medium one goes first, to choose its schedule.
_TWO_ANNEALS_END_AT = (0.22, 0.85)
# Anneals of a tight instance differ more by luck than by length, so it gets more of them.
_STARTS_PER_ROOT, _TIGHT_STARTS_PER_ROOT, _MOST_STARTS = 2, 4, 64
_TURNS = 14
_REHEATING_ENDS_AT = 0.96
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
        turn = max(own(self.racing_until) - context.progress, 1e-9) / _TURNS
        if _waste(annealer, context.best()).is_tight and can_reheat(annealer, turn):
            _race(context, partial(reheat, annealer), turn)
            while context.running() and context.progress + turn < _REHEATING_ENDS_AT:
                reheat(annealer, context.best(), context.progress + turn)
        else:
            _race(context, partial(regrouper.improve, annealer, cooperate=False), turn)
        regrouper.improve(annealer, context.best(), until=1.0, cooperate=True)

    def _anneal(
        self, annealer: Annealer, own: Callable[[float], float], *, builds_on_best: bool
    ) -> None:
        """From the original, each on the schedule that the last one's waste suggests."""
        context = annealer.context
        # Waste that is small beside dear moves is no sign that the bound is met, so results decide.
        is_settled = annealer.units.moves_are_dear
        candidates = (THRIFTY, LEAN) if is_settled else (MILD,)
        schedule = min(candidates, key=lambda each: probe(annealer, each).cost)
        service_limit = ServiceLimit(annealer)
        service_limit.descend(schedule)
        waste = _waste(annealer, context.best())
        if not is_settled:
            schedule = first_schedule(waste.ratio)
        deadlines = self._deadlines(context, own(self.annealing_until), is_tight=waste.is_tight)
        if is_hurried := len(deadlines) < 3:
            deadlines = list(map(own, _TWO_ANNEALS_END_AT))
        tight = itertools.cycle((TIGHT, STERN))
        for until in deadlines:
            if until > context.progress:
                service_limit.prepare(may_fail=until < deadlines[-1])
                is_tight = schedule is PLAIN and waste.is_tight
                solution = annealer.start_over(
                    next(tight) if is_tight else schedule, math.inf, until
                )
                context.consult(Race, Race.enter, solution.compact())
                waste = _waste(annealer, solution)
                if not is_settled:
                    schedule = next_schedule(schedule, waste.ratio)
                # The long anneal would take most of the run, and leave such a start unused.
                if is_hurried and builds_on_best and context.best().cost < solution.cost:
                    break

    def _deadlines(self, context: Context, end: float, *, is_tight: bool) -> list[float]:
        """More time goes into both longer anneals and more of them."""
        now, processes = context.progress, context.instance.process_count
        affordable = max(0, context.affordable(end - now) / self.effort / processes)
        per_root = _TIGHT_STARTS_PER_ROOT if is_tight else _STARTS_PER_ROOT
        starts = int(min(affordable, per_root * math.sqrt(affordable), _MOST_STARTS))
        return [now + (end - now) * n / starts for n in range(1, starts + 1)]


def _race(context: Context, improve: Callable[[Solution, float], Solution], turn: float) -> None:
    """Give turns of improving to the solutions of all actors, and ever more of them to the best."""
    end, result = context.progress + _TURNS * turn, None
    while context.running():
        left = (end - context.progress) / (_TURNS * turn)
        if not (runner := context.consult(Race, Race.turn, result, left)):
            break
        result = runner[0], improve(runner[1], context.progress + turn).compact()


class _Waste(NamedTuple):
    ratio: float  # to the move cost
    is_tight: bool


def _waste(annealer: Annealer, solution: Solution) -> _Waste:
    restore(state := annealer.state, solution.assignment)
    return _Waste(waste_ratio(state), waste_share(state, annealer.units) > _TIGHT)
