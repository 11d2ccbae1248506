"""Parts that stay the same for a whole anneal.

Parts that change need many rounds, or a process that has left cannot go home. In a region it always
can, so a few rounds will do, and the master has little to do however many actors there are.
"""

import math
from typing import Self

import numpy as np

from roadef_ray.kernels.jit.arrays import Flags, Floats, Integers
from roadef_ray.kernels.parts.leases import FEWEST_MACHINES
from roadef_ray.kernels.parts.regions import halved
from roadef_ray.kernels.state.solution import SolutionInfo

_FEWEST_PROCESSES, _MOST_PROCESSES = 1_500, 10_000
# Of the moved processes. Mending sends a few to other regions.
_MOST_STRAYS = 0.1


class Regions:
    def __init__(self, region: Integers) -> None:
        self._region, self._machines = region, np.bincount(region)
        self.count = len(self._machines)

    @classmethod
    def of(cls, state: SolutionInfo, wanted: int) -> Self | None:
        """About so many, if they are of a good size and hold the homes of their processes.

        Both their number and `wanted` are powers of two. So regions of earlier runs nest in them.
        """
        processes, machines = len(state.assignment), len(state.loads.waste)
        most = min(processes / _FEWEST_PROCESSES, machines / FEWEST_MACHINES)
        finest = int(math.log2(max(most, 2)))
        coarsest = min(finest, math.ceil(math.log2(max(processes / _MOST_PROCESSES, 2))))
        region = halved(state, times := min(finest, max(coarsest, int(math.log2(wanted)))))
        moved = np.flatnonzero(state.assignment != state.loads.original)
        apart = region[state.assignment[moved]] ^ region[state.loads.original[moved]]
        for merged in range(times - coarsest + 1):
            if np.count_nonzero(apart >> merged) <= _MOST_STRAYS * len(moved):
                return cls(region >> merged)
        return None

    def warmest(self, cooled: Floats, is_lent: Flags) -> Integers:
        """The machines of the free region that has cooled least, if any is free."""
        reached = np.bincount(self._region, np.where(is_lent, np.inf, cooled)) / self._machines
        return np.flatnonzero((self._region == reached.argmin()) & (reached.min() < np.inf))
