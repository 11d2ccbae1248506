"""What a round trip to the pool actor costs, with a message of a part's size.

Usage: python profiling/delay.py. The emulation's delay comes from here.
"""

import os
import time

import numpy as np
import psutil
from private import private_ray

from roadef_ray.heuristics.pool import PoolSettings, Solution

CALLS, PART_BYTES = 500, 400_000


def main() -> None:
    import ray

    from roadef_ray.runtime.coordinator import start_pool

    start = Solution(np.zeros(1, np.uint16), 1)
    pool = start_pool("delay", PoolSettings(), time.time() + 999, log=False)
    pool.seed.remote(start, start, [ray.put("no instance")])
    process = psutil.Process(ray.get(pool.__ray_call__.remote(lambda _: os.getpid())))
    changes, used, began = np.zeros(PART_BYTES // 80), process.cpu_times(), time.monotonic()
    for _ in range(CALLS):
        ray.get(pool.consult.remote(slice, lambda *_: np.zeros(PART_BYTES // 8), changes))
    seconds = time.monotonic() - began
    busy = sum(process.cpu_times()[:2]) - sum(used[:2])
    print(f"{1000 * seconds / CALLS:.1f} ms a round trip, {busy / seconds:.0%} of it in the pool")


if __name__ == "__main__":
    with private_ray():
        main()
