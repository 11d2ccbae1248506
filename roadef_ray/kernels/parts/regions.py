"""Dividing machines into regions that each have their share of every resource's surplus.

In a random part, some resource is short that is ample on the whole. Its anneal then spends moves,
and transient capacity, on waste that only other machines can remove.
"""

import numpy as np

from roadef_ray.kernels.jit.arrays import Flags, Floats, Integers
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state.solution import SolutionInfo

_PASSES = 4


def halved(state: SolutionInfo, times: int) -> Integers:
    """Each machine's region, by the original's loads. `region >> 1` is that of one time less."""
    loads = state.loads
    level, moved = loads.level.copy(), np.flatnonzero(state.assignment != loads.original)
    np.subtract.at(level, state.assignment[moved], loads.demand[moved])
    np.add.at(level, loads.original[moved], loads.demand[moved])
    surplus = level * loads.weight[0].astype(float)
    surplus -= surplus.mean(axis=0)

    # Large ones go first, so that the small ones can even out what they leave.
    order = np.argsort(-np.square(surplus).sum(axis=1), kind="stable")
    region = np.zeros(len(order), np.int64)
    for time in range(times):
        for members in [order[region[order] == each] for each in range(1 << time)]:
            goes_up = np.arange(len(members)) % 2 == 1
            _even_out(surplus[members], goes_up, np.zeros(surplus.shape[1]))
            region[members] = 2 * region[members] + goes_up
    return region


@kernel
def _even_out(surplus: Floats, goes_up: Flags, lead: Floats) -> None:
    """Neighbours go to different halves, whichever way leaves the upper half the smaller lead."""
    if len(surplus) % 2:
        for lane in range(len(lead)):
            lead[lane] -= surplus[len(surplus) - 1, lane]
    for turn in range(_PASSES):
        for first in range(0, len(surplus) - 1, 2):
            before, along = (2 * goes_up[first] - 1) * (turn > 0), 0.0
            for lane in range(len(lead)):
                difference = surplus[first, lane] - surplus[first + 1, lane]
                lead[lane] -= before * difference
                along += lead[lane] * difference
            goes_up[first], goes_up[first + 1] = along < 0, along >= 0
            for lane in range(len(lead)):
                difference = surplus[first, lane] - surplus[first + 1, lane]
                lead[lane] += difference if along < 0 else -difference
