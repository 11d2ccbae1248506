"""For tests that play the master's workers."""

import numpy as np

from roadef_ray.heuristics.priced.divided.messages import Changes

RATE = 10**7


def unchanged(lease, energy=0):
    nothing = np.zeros(0, np.uint32)
    return Changes(lease.number, nothing, nothing, lease.prices, 1, (energy,))
