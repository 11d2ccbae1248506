"""How many actors one pool holds. Usage: python profiling/pool.py [CLIENTS ...]

Each simulated client does what a heuristic actor's link does, at the same rate: it reports with
the cost of a new 50,000-process solution, sends the solution if the pool wants it, and fetches the
pool's best whenever that beats its own. Every client keeps improving, which is the worst case.
"""

import asyncio
import os
import random
import sys
import time
from typing import Any

import numpy as np
import psutil
from private import private_ray

PROCESSES, SECONDS = 50_000, 10


async def client(
    pool: Any, name: str, best: Any, pause: float, until: float, waits: list[float], sent: list[int]
) -> None:
    from roadef_ray.runtime.actors.pool_actor import Report
    from roadef_ray.runtime.messages import Sample
    from roadef_ray.runtime.result import ActorFigures
    from roadef_ray.search.solution import Solution

    await asyncio.sleep(random.random() * pause)
    while (began := time.monotonic()) < until:
        assignment = best.assignment.copy()
        assignment[np.random.randint(PROCESSES, size=50)] = random.randrange(5_000)
        best = Solution(assignment, best.cost - random.randint(1, 1_000), name)
        samples = [
            Sample(0.0, name, best.cost, {"temperature": 1.0}) for _ in range(int(20 * pause))
        ]
        reply = await pool.report.remote(Report(ActorFigures(name, "running"), best.cost, samples))
        waits.append(time.monotonic() - began)
        if reply.wants_offer:
            sent.append(await pool.offer.remote(best))
        if reply.best_cost < best.cost:
            best = await pool.best.remote()
        await asyncio.sleep(reply.pause)


async def measure(clients: int) -> str:
    import ray

    from roadef_ray.runtime.actors.pool_actor import Orders, Report, Seed
    from roadef_ray.runtime.actors.pool_manager import start_pool
    from roadef_ray.runtime.result import ActorFigures
    from roadef_ray.search.pool import PoolSettings
    from roadef_ray.search.solution import Solution

    start = Solution(np.zeros(PROCESSES, np.uint16), 10**12)
    pool = start_pool(f"bench-{clients}", PoolSettings(), log=False)
    pool.seed.remote(Seed(start, start, time.time() + 999), Orders())
    process = psutil.Process(await pool.__ray_call__.remote(lambda _: os.getpid()))
    await asyncio.gather(*(pool.enlist.remote(str(n)) for n in range(clients)))
    pause = (await pool.report.remote(Report(ActorFigures("0")))).pause
    waits: list[float] = []
    sent: list[int] = []
    process.cpu_percent()
    until = time.monotonic() + SECONDS
    await asyncio.gather(
        *(client(pool, str(n), start, pause, until, waits, sent) for n in range(clients))
    )
    busy, memory = process.cpu_percent(), process.memory_info().rss
    ray.kill(pool)
    median, slow = 1000 * np.percentile(waits, [50, 99])
    return (
        f"{clients:5} clients, every {pause:.1f} s {len(waits) / SECONDS:6.0f} offers/s"
        f" {len(sent) / SECONDS:4.0f} sent/s"
        f"  reply {median:.1f} ms (99 %: {slow:.0f} ms)  pool {busy:.0f} % CPU, {memory >> 20} MB"
    )


if __name__ == "__main__":
    with private_ray():
        for clients in map(int, sys.argv[1:] or (64, 256, 1024)):
            print(asyncio.run(measure(clients)), flush=True)
