"""One long anneal with priced constraints, and its variant for instances near their bound."""

import math

from pydantic import Field

from roadef_ray.heuristics.annealer import Annealer
from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.schedule import Schedule

# A long anneal is infeasible for most of its way, so a short one goes first.
_PROBE_SHARE = 0.06
_PROBE_EFFORT = 5_000
_MOST_PROBE_TRIALS = 100_000_000
LAST_PROGRESS = 0.995


def probe(annealer: Annealer, schedule: Schedule) -> None:
    """Offer a good solution early."""
    context = annealer.context
    trials = min(_PROBE_EFFORT * context.instance.process_count, _MOST_PROBE_TRIALS)
    annealer.start_over(schedule, trials, context.progress + _PROBE_SHARE)


class Priced(Heuristic):
    """A heuristic that runs on the priced annealing kernel."""

    def warm_up(self, context: Context) -> None:
        Annealer(context).warm_up()


class PricedAnnealing(Priced):
    """Anneals from the original, big processes first, paying to break capacity and dependencies."""

    hottest: float = Field(
        default=Schedule.hottest,
        gt=0,
        le=1e6,
        description="First temperature, in mean process sizes.",
    )
    knee_temperature: float = Field(
        default=Schedule.knee_temperature, gt=0, description="Temperature after 80 % of the anneal."
    )
    gate: float = Field(
        default=Schedule.gate,
        ge=0,
        description="Only processes this many temperatures in size are drawn.",
    )
    price_growth: float = Field(
        default=Schedule.price_growth,
        gt=0,
        description="How fast prices rise where a constraint is broken.",
    )
    move_temperature: float | None = Field(
        default=None,
        gt=0,
        description="Judge moves at this temperature, in mean move costs, throughout.",
    )
    starts: int = Field(default=1, ge=1, description="Anneals that share the run.")

    def run(self, context: Context) -> None:
        annealer = Annealer(context)
        schedule = Schedule(**self.model_dump(include=set(vars(Schedule()))))
        probe(annealer, schedule)
        for left in range(self.starts, 0, -1):
            if context.running():
                until = context.progress + (LAST_PROGRESS - context.progress) / left
                annealer.start_over(schedule, math.inf, until)


class MoveTrimming(PricedAnnealing):
    """Priced annealing that keeps move cost low, for instances whose load can reach its bound."""

    move_temperature: float | None = Field(
        default=0.2,
        gt=0,
        description="Judge moves at this temperature, in mean move costs, throughout.",
    )
