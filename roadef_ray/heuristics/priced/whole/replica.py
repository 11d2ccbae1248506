"""An anneal of the whole instance that can be put aside, copied, and taken up by any actor."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from roadef_ray.heuristics.priced.annealer import NO_SOLUTION, Annealer
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.kernels.jit.arrays import Integers, Singles
from roadef_ray.kernels.state.solution import restore
from roadef_ray.problem.instance import Assignment
from roadef_ray.search.context import SLICE_TRIALS
from roadef_ray.search.solution import Solution

# Energy is averaged over the later half of at least so many slices.
_FEWEST_SLICES = 8


class Replica(NamedTuple):
    origin: Solution
    assignment: Assignment  # it may break capacity and dependencies
    capacity_prices: Singles
    link_prices: Integers
    energy: float = math.inf  # its recent cost, with what it pays for overloads


class ReplicaAnnealer(Annealer):
    def prepare(self, schedule: Schedule) -> None:
        """For any number of replicas on this schedule."""
        self.choose(self.context.instance.machine_count)
        self.restrict(schedule)

    def replica_of(self, origin: Solution, schedule: Schedule) -> Replica:
        prices = np.full(self.capacity_prices.shape, schedule.start_price * self.units.price)
        return Replica(origin, origin.assignment, prices.astype(np.float32), 0 * self._prices.link)

    def advance(
        self, replica: Replica, schedule: Schedule, stretch: tuple[float, float], trials: int
    ) -> Replica:
        """From one fraction of the anneal to another. The state keeps the best solution met."""
        self._load(replica)
        count, energies = max(_FEWEST_SLICES, trials // SLICE_TRIALS), []
        for begin, end in itertools.pairwise(np.linspace(*stretch, count + 1)):
            if self.context.running():
                self._slice(schedule, begin, end, trials // count)
            energies.append(self.energy)
        prices = self.capacity_prices.astype(np.float32), self._prices.link.copy()
        energy = float(np.mean(energies[count // 2 :]))
        return Replica(replica.origin, self.state.assignment.copy(), *prices, energy)

    def _load(self, replica: Replica) -> None:
        self.context.provenance.begin_at(replica.origin)
        restore(self.state, replica.assignment)
        self.state.totals.kept_cost = NO_SOLUTION
        self.capacity_prices[:] = replica.capacity_prices
        self._prices.link[:] = replica.link_prices
