"""Which anneals a divided search makes, one after the other."""

import math
from dataclasses import dataclass, replace

from roadef_ray.heuristics.priced.schedule import (
    MILD,
    Schedule,
    service_share,
    waste_share,
)
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.state import SolutionInfo
from roadef_ray.pool import Solution
from roadef_ray.problem.instance import Instance

# A process has few trials here, too few to undo what heat would scatter. So it starts cool.
_FRESH = Schedule(hottest=0.12, knee_temperature=1.5e-3, gate=10, sifting=0.35, chaining=0.25)
_RESUMED = replace(_FRESH, hottest=0.012, start_price=4, sifting=0.6, chaining=0.2)
_TRIAL_ENDS_AT, _LONGEST_TRIAL = 0.05, 0.25
_ANNEAL_ENDS_AT, _EARLIEST_END = 0.985, 0.8
# In trials for each process: the shortest useful anneal, and the repair at its end. An anneal whose
# repair misses the deadline is lost.
_LEAST_EFFORT, _REPAIR_EFFORT = 100, 120
# What the short anneal gained, as a share of the gap, if the start is weak; if it is very strong.
_WEAK, _VERY_STRONG = 0.01, -0.15
# With less waste than this share of all processes' size, what counts is finding the way home,
# which few parts hold. Nor can a part lower the service move cost, so its share must be small.
_LEAST_WASTE, _MOST_BY_SERVICE = 4e-3, 0.03


@dataclass(frozen=True, eq=False)
class Epoch:
    """An anneal between two points of the run. The last epoch has no schedule: it only improves."""

    since: float
    until: float = math.inf
    schedule: Schedule | None = None
    ignores_pool: bool = False  # begins where the last anneal ended, or at the original

    def fraction(self, progress: float) -> float:
        return min((progress - self.since) / max(self.until - self.since, 1e-9), 1.0)


class Campaign:
    """Without a start, the anneals ignore the head start, whose haste leaves processes scattered.

    With one, they begin at the best solution, and a short, cool one goes first. If it easily beats
    the start, there is little to preserve. Otherwise the long one stays as cool, and goes on where
    the start's own search ended.
    """

    def __init__(self, instance: Instance, start: Solution, units: Units) -> None:
        self._original, self._units = instance.original, units
        self._has_start = bool((start.assignment != instance.original).any())
        # The original then breaks rules, so nothing could make an anneal end feasible.
        self._has_limits = instance.limits is not None
        self._last: Epoch | None = None
        self._cost_before = 0

    def next_epoch(
        self, best: SolutionInfo, reached: int, progress: float, effort: float
    ) -> Epoch | None:
        """`None` if the instance is better left whole.

        The last anneal has `reached` a cost, and an actor has `effort` trials for each process.
        """
        if self._has_limits:
            return Epoch(progress)
        is_original = (best.assignment == self._original).all()
        gain = (self._cost_before - reached) / max(1, int(best.totals.cost) - best.loads.bound)
        is_very_strong = self._has_start and gain < _VERY_STRONG
        if self._last and (self._last.until > _LONGEST_TRIAL or is_very_strong):
            return Epoch(progress)
        if not is_original and not self._suits_parts(best):
            return None
        last_end = max(_ANNEAL_ENDS_AT - _REPAIR_EFFORT / max(effort, 1), _EARLIEST_END)
        if self._last:
            until, is_fresh = last_end, gain > _WEAK or not self._has_start
        else:
            until, is_fresh = (
                max(_TRIAL_ENDS_AT, _LEAST_EFFORT / max(effort, 1)),
                not self._has_start,
            )
            until = until if until <= _LONGEST_TRIAL else last_end
        schedule = _FRESH if is_fresh else _RESUMED
        knee = min(schedule.knee_temperature, waste_share(best, self._units) / 8)
        schedule = replace(schedule, knee_temperature=max(knee, MILD.knee_temperature))
        self._last = Epoch(progress, until, schedule, ignores_pool=not self._has_start)
        self._cost_before = int(best.totals.cost)
        return self._last if progress < until else Epoch(progress)

    def _suits_parts(self, best: SolutionInfo) -> bool:
        has_waste = waste_share(best, self._units) >= _LEAST_WASTE
        return has_waste and service_share(best) <= _MOST_BY_SERVICE
