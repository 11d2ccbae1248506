"""What a divided search does, one epoch after the other, and how far each has come.

An *effort* is a number of trials for each process.
"""

import enum
import math
from dataclasses import replace

from roadef_ray.heuristics.priced.clock import RunClock
from roadef_ray.heuristics.priced.divided.checkpoint import Anneal
from roadef_ray.heuristics.priced.divided.regions import Regions
from roadef_ray.heuristics.priced.divided.sizing import Sizing, part_limit
from roadef_ray.heuristics.priced.schedule import KNEE, Schedule
from roadef_ray.heuristics.priced.table import (
    DENSE,
    FROM_A_START,
    FROM_THE_HEAT,
    IN_PARTS,
    MILD,
    row_for,
)
from roadef_ray.heuristics.priced.traits import Traits, is_dense
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.problem.instance import Instance

# The effort of the short anneal. With a start, it is also at least a share of the run.
_SHORT_EFFORT, _SHORT_SHARE = 100, 0.05
_LONGEST_SHORT_ANNEAL = 0.25
# More actors get no sooner through so short an anneal, as they would wait for the master.
_SHORT_WORKERS = 4
_WASTE_PER_KNEE = 8
# A start is weak if the short anneal gains this share of the gap.
_WEAK = 0.01
# The work that a resumed anneal has left, in times what it has done.
_WORTH_REHEATING, _OUTDONE = 0.1, 3
# After an anneal come so many rounds of mending, and then the effort of the master's own repair.
_MENDING_ROUNDS, _REPAIR_EFFORT = 0.5, 5
_LATEST_END, _EARLIEST_END = 0.99, 0.8
# Between interim solutions: an effort, and at least a share of the run.
_INTERIM_EFFORT, _LEAST_INTERIM_GAP = 1_400, 0.05
# A part is cooled only to where the anneal stood when it was lent, so that ends rounds earlier.
_COLD_ROUNDS, _NEWEST_ROUNDS_WEIGHT = 1.3, 0.2


class Phase(enum.Enum):
    ANNEAL = enum.auto()
    MEND = enum.auto()  # the overloads that an anneal has left
    IMPROVE = enum.auto()


def schedule_of(anneal: Anneal) -> Schedule:
    schedule = next(row.schedule for row in IN_PARTS if row.name == anneal.row)
    return replace(schedule, knee_temperature=anneal.knee_temperature)


def _take_up(instance: Instance, anneal: Anneal, done: float, left: float) -> float:
    """Fit a resumed anneal to the work that is left, and return how much counts as done."""
    if anneal.fraction >= KNEE and not anneal.length and left >= _WORTH_REHEATING * done:
        # It is cold already. Only a much longer anneal gains from losing what it has settled.
        is_outdone = left > _OUTDONE * done
        hot = DENSE if is_dense(instance) else FROM_THE_HEAT
        anneal.row = (hot if is_outdone else FROM_A_START).name
        return done * is_outdone
    # With little time left it cools faster, and skips nothing.
    return min(done, left * anneal.fraction / max(1 - anneal.fraction, 1e-9))


class Phases:
    """A short anneal gives a first solution, and shows what the long one should be like.

    With a start, it is cool. If it easily beats the start, there is little to preserve. Otherwise
    the long one stays as cool, and goes on where the start's own search ended.
    """

    def __init__(self, instance: Instance) -> None:
        self.progress = 0.0
        self.phase, self.until = Phase.MEND, 0.0
        self.anneal: Anneal | None = None
        self.regions: Regions | None = None
        self._divided_for = 0
        self._instance, self._clock = instance, RunClock()
        self._own_effort, self._actors = 1.0, 1  # the first is one actor's, in the whole run
        self.since = self._interim_at = self._round = 0.0
        self._work: float | None = 0.0  # shares of the run, summed over the actors

    @property
    def is_due(self) -> bool:
        return self.progress >= self.until

    @property
    def counted_effort(self) -> float | None:
        """That of a short anneal in regions, which goes by its trials and not by the clock.

        A busy machine would skip whole regions, and their waste would pass for the instance's.
        """
        return self.anneal.length if self.anneal and self.regions else None

    @property
    def sizing(self) -> Sizing:
        instance, actors = self._instance, self._workers
        if self.regions:
            return Sizing(instance, min(actors, self.regions.count), actors)
        alone = Sizing(instance, parts := min(actors, part_limit(instance)), parts)
        spare = 0 if self.phase is Phase.MEND else alone.spare_replicas(self._effort_of(parts))
        return Sizing(instance, parts, min(actors, parts + spare))

    @property
    def effort(self) -> float:
        """Of the whole epoch."""
        return self._effort_of(self.sizing.parts)

    @property
    def back_by(self) -> float:
        """When this epoch's parts are due. The master must take them all in before the run ends."""
        return min(self.until, 1 - self.share(self.sizing.sparing_the_master()))

    @property
    def trials_left(self) -> float:
        """That one actor can make until then."""
        return max(self.back_by - self.progress, 0) / self.share(1)

    def budget_at(self, progress: float) -> float:
        return (1 - progress) * self._clock.whole

    def share(self, trials: float) -> float:
        """Of the run, that one actor needs for these trials."""
        return trials / self._instance.process_count / self._own_effort

    def follow(self, budget: float, rate: float, actors: int) -> None:
        """Each actor has `budget` left, and makes `rate` trials for each unit of it."""
        before, self.progress = self.progress, self._clock.progress(budget)
        self._own_effort = max(rate * self._clock.whole / self._instance.process_count, 1)
        self._actors = actors
        if self.phase is Phase.ANNEAL and self.anneal and before < self.until:
            self._cool(self.anneal, self.progress - before)

    def divide(self, state: SolutionInfo) -> None:
        """An anneal keeps to regions if it has too few rounds for changing parts.

        That is decided at its start, and again when the workers have doubled or halved. A cool
        anneal of a good start has none, as its gains come from machines that have not yet met.
        """
        wanted = 1 << (self._workers - 1).bit_length()
        if self.phase is Phase.ANNEAL and self.anneal and wanted != self._divided_for:
            self._divided_for, self.regions = wanted, None
            if self.anneal.row != FROM_A_START.name and not self.sizing.mixes(self.effort):
                self.regions = Regions.of(state, wanted)

    def note_round(self, since: float) -> None:
        """A part that was lent at this point of the run has come back."""
        self._round += (self.progress - since - self._round) * _NEWEST_ROUNDS_WEIGHT

    def note_cooled(self, fraction: float) -> None:
        """The mean over all machines."""
        if self.anneal and (length := self.counted_effort):
            self.anneal.fraction, self.anneal.effort = fraction, fraction * length
            self.until = self._end_of(self.anneal, self.progress)

    def note_waste(self, share: float) -> None:
        """The less of it there is, the colder it must get before the rest counts."""
        if anneal := self.anneal:
            knee = max(share / _WASTE_PER_KNEE, MILD.knee_temperature)
            anneal.knee_temperature = min(anneal.knee_temperature, knee)

    def takes_interim(self) -> bool:
        """Whether to repair a copy of the anneal's state now. It then counts as done."""
        # A region waits for its worker meanwhile, so there the others cannot make up for the time.
        sharers = min(self.sizing.parts, 2) if self.regions else self.sizing.parts
        gap = max(_INTERIM_EFFORT / self._own_effort / sharers, _LEAST_INTERIM_GAP)
        since = self.progress - self._interim_at
        # Near the end, the anneal's own result is worth the wait.
        if self.phase is not Phase.ANNEAL or min(since, 2 * (self.until - self.progress)) < gap:
            return False
        self._interim_at = self.progress
        return True

    def resume(self, anneal: Anneal) -> None:
        self.anneal, self._work = anneal, None
        self._begin(Phase.ANNEAL, math.inf)

    def mend(self) -> None:
        self._begin(Phase.MEND, min(self.progress + self._mending_share, 1))

    def go_on(self, best: Traits, gap: int, cost: int, reached: int) -> bool:
        """After an anneal that `reached` a cost, by the best solution's traits, gap and cost.

        False if the instance is better searched whole.
        """
        last = self.anneal
        self._begin(Phase.IMPROVE, math.inf)
        # A plan's original breaks rules, so nothing could make an anneal end feasible.
        if best.is_plan or (last and not last.length) or self.progress >= self.latest_end:
            return True
        is_weak = last is not None and last.cost_before - reached > _WEAK * gap
        is_good = best.has_good_start and not (is_weak and best.uses.warm_restart)
        row = row_for(replace(best, has_good_start=is_good))
        if row not in IN_PARTS:
            return False

        self.anneal = Anneal(row.name, row.schedule.knee_temperature, cost)
        self.note_waste(best.waste_share)
        self.anneal.length, self._work = None if last else self._short_length(best), 0.0
        self._begin(Phase.ANNEAL, math.inf)
        self._cool(self.anneal, 0)
        return True

    def _short_length(self, best: Traits) -> float | None:
        """As an effort, if the run has time for it."""
        in_run = self._own_effort * min(self._actors, _SHORT_WORKERS)
        length = max(_SHORT_EFFORT, _SHORT_SHARE * in_run * best.has_good_start)
        return length if length <= _LONGEST_SHORT_ANNEAL * in_run else None

    def _effort_of(self, parts: int) -> float:
        return (min(self.until, 1) - self.since) * self._own_effort * parts

    def _begin(self, task: Phase, until: float) -> None:
        self.phase, self.until, self.regions, self._divided_for = task, until, None, 0
        self.since = self._interim_at = self.progress

    def _cool(self, anneal: Anneal, elapsed: float) -> None:
        """With the share of its work that is done, so it gets warmer again if more actors join."""
        actors = self.sizing.parts
        self.until = self._end_of(anneal, self.progress - elapsed)
        lag = 0 if self.regions else _COLD_ROUNDS * self._round
        left = max(self.until - self.progress - lag, 0) * actors
        if self._work is None:
            self._work = _take_up(self._instance, anneal, anneal.effort / self._own_effort, left)
        self._work += elapsed * actors
        anneal.effort += elapsed * actors * self._own_effort
        anneal.fraction = self._work / (self._work + left) if left else 1.0

    def _end_of(self, anneal: Anneal, reckoned_at: float) -> float:
        """By its effort up to that point of the run."""
        if not anneal.length:
            return self.latest_end
        needed = (anneal.length - anneal.effort) / self._own_effort / self.sizing.parts
        return min(reckoned_at + needed, self.latest_end)

    @property
    def _workers(self) -> int:
        is_brief = self.anneal and self.anneal.length and self.phase is not Phase.IMPROVE
        return min(self._actors, _SHORT_WORKERS) if is_brief else self._actors

    @property
    def _mending_share(self) -> float:
        return self.share(_MENDING_ROUNDS * self.sizing.shortest_round())

    @property
    def latest_end(self) -> float:
        """An anneal whose repair is late is lost."""
        reserve = self._mending_share + _REPAIR_EFFORT / self._own_effort
        return max(_LATEST_END - reserve, _EARLIEST_END)
