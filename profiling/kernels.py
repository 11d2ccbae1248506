"""Trials a second of each heuristic on one core, and the share of its time spent in kernels.

Usage: python profiling/kernels.py MODEL ORIGINAL [SECONDS [HEURISTIC ...]]
"""

import cProfile
import pstats
import sys

import roadef_ray as rr
from roadef_ray.heuristics.registry import find_heuristic
from roadef_ray.search.context import Context
from roadef_ray.search.kernel_sets import warm_up
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool


def measure(instance: rr.Instance, name: str, seconds: float) -> str:
    heuristic = find_heuristic(name)()
    warm_up(heuristic)
    pool = Pool(rr.Solution(instance.original, rr.evaluate(instance).cost))
    context = Context(instance, LocalLink(pool), seconds=seconds, seed=1)
    profile = cProfile.Profile()
    profile.runcall(heuristic.run, context)
    # Every call of a kernel from Python passes through this one function.
    in_kernels = pstats.Stats(profile).get_stats_profile().func_profiles["call"].cumtime
    cost = rr.evaluate(instance, pool.best.assignment).cost
    return (
        f"{name:18}{context.trials / seconds / 1e6:6.1f} M trials/s"
        f"{in_kernels / seconds:7.1%} in kernels   cost {cost:,}"
    )


if __name__ == "__main__":
    model, original, *rest = sys.argv[1:]
    instance = rr.read_instance(model, original)
    for name in rest[1:] or ("adaptive", "annealing", "vns", "tabu"):
        print(measure(instance, name, float(rest[0]) if rest else 10), flush=True)
