"""Making a whole hot state feasible."""

import numpy as np

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.jit.arrays import Floats
from roadef_ray.kernels.state.solution import SolutionInfo, keep
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from roadef_ray.search.solution import Solution

# Nearer to the parts' prices, a repair would spread the overloads anew.
MARKUP = 100


def repair_whole(
    instance: Instance, state: SolutionInfo, units: Units, prices: Floats, seed: int
) -> None:
    """No part could be sure of this, as only the whole instance holds every process's home."""
    link = LocalLink(Pool(Solution(instance.original, 0)))
    context = Context(instance, link, seconds=np.inf, iterations=2**62, seed=seed)
    annealer = Annealer(context, state, units)
    annealer.choose(instance.machine_count)
    annealer.capacity_prices[:] = prices
    annealer.repair(MARKUP)
    keep(state)
