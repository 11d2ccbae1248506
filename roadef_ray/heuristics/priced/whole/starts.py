"""An actor's anneals from the original, each on the schedule that the one before suggests."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.priced_annealing import probe
from roadef_ray.heuristics.priced.table import (
    DEAR_MOVES,
    MILD,
    THRIFTY,
    TIGHT,
    TIGHT_ROW,
    Row,
    population_row,
    row_for,
)
from roadef_ray.heuristics.priced.whole.service_limit import ServiceLimit

# With time for only one long anneal, a medium one goes first, to choose its schedule.
_MEDIUM_ENDS_AT, _LONG_ENDS_AT = 0.18, 0.9
_SECOND_LOOK = 0.04
_FEWEST_STARTS, _MOST_STARTS = 3, 64
_STARTS_PER_ROOT = 2


@dataclass(frozen=True)
class Starts:
    annealer: Annealer
    own: Callable[[float], float]  # a point of the run, on this actor's clock
    effort: int  # the fewest trials for each process, if there are to be several
    until: float

    def run(self, *, builds_on_best: bool) -> None:
        """It returns early if the instance calls for a population."""
        annealer, context = self.annealer, self.annealer.context
        schedule = fixed = None
        if DEAR_MOVES.fits(annealer.traits):
            context.note_schedule(DEAR_MOVES.name)
            candidates = DEAR_MOVES.schedule, *DEAR_MOVES.after.values()
            fixed = min(candidates, key=lambda each: probe(annealer, each).cost)
        elif (context.best().assignment == context.instance.original).all():
            probe(annealer, MILD)
        service_limit = ServiceLimit(annealer)
        service_limit.descend(fixed or MILD)

        traits = annealer.traits_of(context.best())
        if population_row(traits) is TIGHT_ROW:
            # A probe leaves much waste that is its own doing. This anneal tells if that can go.
            self._note(TIGHT_ROW)
            service_limit.prepare(may_fail=False)
            annealer.start_over(schedule := TIGHT, math.inf, context.progress + _SECOND_LOOK)
            if population_row(traits := annealer.traits_of(context.best())):
                return
        deadlines = self._deadlines()
        if is_hurried := len(deadlines) < _FEWEST_STARTS:
            deadlines = [self.own(_MEDIUM_ENDS_AT), self.own(_LONG_ENDS_AT)]
        for until in deadlines:
            if until <= context.progress:
                continue
            row = row_for(replace(traits, is_hurried=is_hurried, effort=self._effort_by(until)))
            self._note(row)
            service_limit.prepare(may_fail=until < deadlines[-1])
            schedule = fixed or row.schedule_after(schedule)
            solution = annealer.start_over(schedule, math.inf, until)
            traits = replace(annealer.traits_of(solution), follows_thrifty=schedule is THRIFTY)
            # The long anneal would take most of the run, and leave such a start unused.
            is_outdone = is_hurried and builds_on_best and context.best().cost < solution.cost
            if is_outdone or population_row(annealer.traits_of(context.best())):
                break

    def _note(self, row: Row) -> None:
        self.annealer.context.note_schedule(row.name)
        self.annealer.context.phase = "annealing"

    def _effort_by(self, until: float) -> float:
        context = self.annealer.context
        return context.affordable(until - context.progress) / context.instance.process_count

    def _deadlines(self) -> list[float]:
        """More time goes into both longer anneals and more of them."""
        context = self.annealer.context
        now, end = context.progress, self.own(self.until)
        affordable = self._effort_by(end) / self.effort
        starts = int(
            min(affordable, _STARTS_PER_ROOT * math.sqrt(max(affordable, 0)), _MOST_STARTS)
        )
        return [now + (end - now) * n / starts for n in range(1, starts + 1)]
