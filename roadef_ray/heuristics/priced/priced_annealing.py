"""Long anneals with priced constraints, and their variant for instances near their bound."""

import math
from dataclasses import replace
from typing import ClassVar

from pydantic import Field

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.kernel_sets import Priced
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.table import PLAIN, THRIFTY
from roadef_ray.search.context import Context
from roadef_ray.search.solution import Solution

_PROBE_SHARE = 0.05
_PROBE_EFFORT = 5_000
_MOST_PROBE_TRIALS = 100_000_000
# Leaves time to repair an anneal that ends infeasible.
_LAST_PROGRESS = 0.95


def probe(annealer: Annealer, schedule: Schedule) -> Solution:
    """A long anneal is infeasible for most of its way, so a short one offers something early."""
    context = annealer.context
    context.phase = "probing"
    trials = min(_PROBE_EFFORT * context.instance.process_count, _MOST_PROBE_TRIALS)
    return annealer.start_over(schedule, trials, context.progress + _PROBE_SHARE)


class PricedAnnealing(Priced):
    """Anneals from the original, big processes first, paying to break capacity and dependencies."""

    schedule: ClassVar[Schedule] = PLAIN

    hottest: float = Field(
        default=PLAIN.hottest, gt=0, le=1e6, description="First temperature, in mean process sizes."
    )
    gate: float = Field(
        default=PLAIN.gate, ge=0, description="Processes below this many temperatures stay put."
    )
    price_growth: float = Field(
        default=PLAIN.price_growth, gt=0, description="How fast a broken constraint's price rises."
    )
    starts: int = Field(default=1, ge=1, description="Anneals that share the run.")

    def run(self, context: Context) -> None:
        annealer = Annealer(context)
        schedule = replace(self.schedule, **self.model_dump(include=set(vars(self.schedule))))
        probe(annealer, schedule)
        context.phase = "annealing"
        for left in range(self.starts, 0, -1):
            if not context.running():
                break
            until = context.progress + (_LAST_PROGRESS - context.progress) / left
            annealer.start_over(schedule, math.inf, until)


class MoveTrimming(PricedAnnealing):
    """Priced annealing that keeps move cost low, for instances whose load can reach its bound."""

    schedule: ClassVar[Schedule] = THRIFTY

    move_temperature: float | None = Field(
        default=THRIFTY.move_temperature,
        gt=0,
        description="Moves are judged at this temperature, in mean move costs, from the start.",
    )
    departure_fee: float = Field(
        default=THRIFTY.departure_fee,
        ge=0,
        description="What being away costs a process on top, in temperatures.",
    )
