"""Improving on a tight instance, where no small group of machines has anything left to gain."""

from dataclasses import replace

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.table import REHEATED
from roadef_ray.search.solution import Solution

# In mean process sizes. The largest processes mostly stay, and so a good solution stays good.
_COOLEST, _HOTTEST = 0.06, 0.35
# With fewer trials for each process, it would not pack as well again as it was.
_LEAST_EFFORT = 10_000


def can_reheat(annealer: Annealer, share: float) -> bool:
    """Whether this share of the run is enough."""
    context = annealer.context
    return context.affordable(share) >= _LEAST_EFFORT * context.instance.process_count


def reheat(annealer: Annealer, solution: Solution, until: float) -> Solution:
    """Anneal all of a solution again from a mild heat, and return the better of the two."""
    hottest = _COOLEST * (_HOTTEST / _COOLEST) ** annealer.context.generator.random()
    schedule = replace(REHEATED, hottest=hottest)
    annealer.context.phase = "reheating"
    return annealer.start_from(solution, schedule, float("inf"), until)
