"""Annealing a part. Dependencies hold throughout, as only the master could mend them."""

import itertools
import math

import numpy as np

from roadef_ray.heuristics.priced.annealer import FEWEST_STAGES, PATIENT_ROUNDS, Annealer
from roadef_ray.heuristics.priced.divided.messages import Cooling
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.kernels.anneal import group
from roadef_ray.kernels.anneal.prices import HIGHEST_LINK_PRICE
from roadef_ray.kernels.state.batch import broken
from roadef_ray.search.context import SLICE_TRIALS

# Of an anneal. Processes that are too small for so much of it stay, even on an overloaded machine.
_LONGEST_STRETCH = 1 / 16


class PartAnnealer(Annealer):
    def cool(self, cooling: Cooling, trials: int, due: float) -> None:
        """With fewer trials, if the budget would otherwise fall below `due`."""
        context, size, schedule = self.context, self._group.size, cooling.schedule
        count = max(math.ceil((cooling.end - cooling.begin) / _LONGEST_STRETCH), 1)
        fractions = np.linspace(cooling.begin, cooling.end, count + 1)
        each = planned = trials // count
        for done, (begin, end) in enumerate(itertools.pairwise(fractions), 1):
            gate = min(schedule.gate_at(self.units, end), np.quantile(size, 0.9))
            self.focus(size >= gate * (done < count))
            before = context.budget
            self._cool(schedule, begin, end, each)
            if done < count and (spent := before - context.budget) > 0:
                affordable = each / spent * (context.budget - due) / (count - done)
                each = max(int(affordable), planned // 8)
                each = each if cooling.is_timed else min(each, planned)

    def mend(self, markup: float, trials: int) -> None:
        """Work on the overloads for about these trials."""
        context, end = self.context, self.context.trials + trials
        self._prices.capacity[:] *= markup
        for _ in range(PATIENT_ROUNDS):
            self._prices.link[:] = HIGHEST_LINK_PRICE
            if broken(self.state) and context.trials < end and context.running():
                self._repair_round()

    def _cool(self, schedule: Schedule, begin: float, end: float, trials: int) -> None:
        group.admit(self._group, schedule.gate_at(self.units, end))
        count = max(trials // self._stage_trials(), FEWEST_STAGES // 4)
        stages = schedule.stages(self.units, begin, end, count)
        stages["transient_penalty"] *= self._uses.divided_penalty
        for stretch in np.array_split(stages, min(count, trials // SLICE_TRIALS + 1)):
            if self.context.running():
                self._prices.link[:] = HIGHEST_LINK_PRICE
                self.run(stretch, trials // count + 1, schedule.mix)
