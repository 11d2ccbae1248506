"""Which anneals a divided search makes, one after the other, and how far each has come."""

import math
from dataclasses import dataclass, replace

from roadef_ray.heuristics.priced.clock import RunClock
from roadef_ray.heuristics.priced.schedule import (
    MILD,
    Schedule,
    service_share,
    waste_share,
)
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.state.solution import SolutionInfo

# A process has few trials here, too few to undo what heat would scatter. So it starts cool.
# Prices that move fast would outrun so short a search, so they start high and move slowly.
_FRESH = Schedule(
    hottest=0.12,
    knee_temperature=1.5e-3,
    gate=10,
    start_price=4,
    price_growth=35,
    rent=0.15,
    sifting=0.35,
    chaining=0.25,
)
_RESUMED = replace(_FRESH, hottest=0.008, rent=0.05, sifting=0.75, chaining=0.1)
_LONGEST_SHORT_ANNEAL = 0.25
_ANNEAL_ENDS_AT, _EARLIEST_END = 0.99, 0.8
# In one actor's trials for each process, twice the usual: a repair that is late is lost.
_REPAIR_EFFORT = 60
# Between interim solutions, in one actor's trials for each process, and at least as a share of the
# run. Their repair then takes up to 4 % of the pool's time.
_INTERIM_EFFORT, _LEAST_INTERIM_GAP = 700, 0.05
# More actors than this get no sooner through all machines, because they wait for the pool.
_UNHINDERED_ACTORS = 3
# Parts that are out when an anneal ends are lost, so it is cold this many rounds before.
_COLD_ROUNDS, _NEWEST_ROUNDS_WEIGHT = 2, 0.2
# A start is weak if the short anneal gains this share of the gap.
_WEAK = 0.01
# With less waste than this share of all processes' size, what counts is finding the way home,
# which few parts hold. Nor can a part lower the service move cost, so its share must be small.
_LEAST_WASTE, _MOST_BY_SERVICE = 4e-3, 0.03
# Below this, a glance may have left waste that a sounding would remove.
_SURE_WASTE = 0.016


@dataclass(frozen=True)
class Length:
    """Of a short anneal: a share of the run, but at least so many trials for each process."""

    share: float
    effort: int


_GLANCE, _SOUNDING = Length(0, 100), Length(0.05, 400)


@dataclass(eq=False)
class Epoch:
    """An anneal between two points of the run. The last epoch has no schedule: it only improves."""

    since: float
    schedule: Schedule | None = None
    length: Length | None = None  # without one, it takes the rest of the run
    starts_over: bool = False  # from the original, not from the best solution
    until: float = math.inf
    work: float = 0.0  # shares of the run, summed over the actors
    fraction: float = 0.0


class Campaign:
    """Short anneals give a first solution, and show what the long one should be like.

    With a start, there is one, and it is cool. If it easily beats the start, there is little to
    preserve. Otherwise the long one stays as cool, and goes on where the start's own search ended.
    """

    def __init__(self, units: Units, *, has_start: bool, has_limits: bool) -> None:
        self.clock, self.progress = RunClock(), 0.0
        self.epoch: Epoch | None = None
        self._units, self._has_start, self._has_limits = units, has_start, has_limits
        self._effort = self._own_effort = 1.0
        self._interim_at = self._round = 0.0
        self._cost_before = 0

    @property
    def is_due(self) -> bool:
        """Whether it is time for the next epoch."""
        return self.epoch is None or self.progress >= self.epoch.until

    def takes_interim(self) -> bool:
        """Whether to repair a copy of the anneal's state now. It then counts as done."""
        gap = max(_INTERIM_EFFORT / self._own_effort, _LEAST_INTERIM_GAP)
        since = self.progress - self._interim_at
        # Near the end, the anneal's own result is worth the wait.
        if not self.epoch or min(since, 2 * (self.epoch.until - self.progress)) < gap:
            return False
        self._interim_at = self.progress
        return True

    def note_round(self, since: float) -> None:
        """A part that was lent at this point of the run has come back."""
        self._round += (self.progress - since - self._round) * _NEWEST_ROUNDS_WEIGHT

    def follow(self, budget: float, pace: float, actors: int) -> None:
        """Each actor has `budget` left, and makes `pace` trials a process for each unit of it.

        An anneal cools with the work done, so one that more actors join gets warmer again.
        """
        before, is_due = self.progress, self.is_due
        self.progress = self.clock.progress(budget)
        self._own_effort = max(pace * self.clock.whole, 1)
        self._effort = self._own_effort * min(actors, _UNHINDERED_ACTORS)
        if (epoch := self.epoch) and epoch.schedule and not is_due:
            epoch.work += (self.progress - before) * actors
            epoch.until = min(self._end(epoch), self._latest_end)
            left = max(epoch.until - self.progress - _COLD_ROUNDS * self._round, 0) * actors
            epoch.fraction = epoch.work / (epoch.work + left) if left else 1.0

    def begin_next(self, best: SolutionInfo, reached: int) -> Epoch | None:
        """After an anneal that `reached` this cost. `None` if the instance is better left whole."""
        last, self.epoch, self._interim_at = self.epoch, Epoch(self.progress), self.progress
        # Under limits the original breaks rules, so nothing could make an anneal end feasible.
        if self._has_limits or (last and not last.length):
            return self.epoch
        waste, cost = waste_share(best, self._units), int(best.totals.cost)
        is_original = (best.assignment == best.loads.original).all()
        if not is_original and (waste < _LEAST_WASTE or service_share(best) > _MOST_BY_SERVICE):
            return None

        is_weak = last and self._cost_before - reached > _WEAK * (cost - best.loads.bound)
        schedule = _RESUMED if self._has_start and not is_weak else _FRESH
        knee = max(min(schedule.knee_temperature, waste / 8), MILD.knee_temperature)
        anneal = Epoch(self.progress, replace(schedule, knee_temperature=knee))
        # A short anneal leaves processes scattered, and gathering them costs more than it saves.
        anneal.starts_over = not self._has_start
        if not last:
            anneal.length = replace(_GLANCE, share=_SOUNDING.share) if self._has_start else _GLANCE
        elif last.length == _GLANCE and waste < _SURE_WASTE:
            anneal.length = _SOUNDING
        if self._end(anneal) - anneal.since > _LONGEST_SHORT_ANNEAL:
            anneal.length = None
        anneal.until, self._cost_before = self._end(anneal), cost
        if self.progress < anneal.until:
            self.epoch = anneal
        return self.epoch

    def _end(self, anneal: Epoch) -> float:
        if length := anneal.length:
            return anneal.since + max(length.share, length.effort / self._effort)
        return self._latest_end

    @property
    def _latest_end(self) -> float:
        return max(_ANNEAL_ENDS_AT - _REPAIR_EFFORT / self._own_effort, _EARLIEST_END)
