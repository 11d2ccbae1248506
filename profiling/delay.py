"""What a round trip to a desk's actor costs, with a small message and with one of a part's size.

Usage: python profiling/delay.py. The emulation's figures for a message come from here.
"""

import os
import pickle
import time

import psutil
from private import private_ray

import roadef_ray as rr
from roadef_ray.heuristics.priced.divided.ledger import Ledger

CALLS, SMALL, LARGE = 1_000, 1_000, 300_000


def main() -> None:
    import cloudpickle
    import ray

    from roadef_ray.runtime.actors.desk_actor import DeskActor
    from roadef_ray.runtime.actors.release import release

    instance = rr.generate(20, 4)
    start = rr.Solution(instance.original, rr.evaluate(instance).cost)
    desk = ray.remote(DeskActor).options(enable_task_events=False).remote("a/b", False, release())
    ray.get([desk.prepare.remote(Ledger, instance, start, None), desk.open.remote(start, None)])
    process = psutil.Process(ray.get(desk.__ray_call__.remote(lambda _: os.getpid())))
    for size in (SMALL, LARGE):
        question = cloudpickle.dumps((lambda _, size: bytes(size), [size]), pickle.HIGHEST_PROTOCOL)
        used, began = process.cpu_times(), time.monotonic()
        for _ in range(CALLS):
            ray.get(desk.consult.remote(question))
        seconds = time.monotonic() - began
        busy = (sum(process.cpu_times()[:2]) - sum(used[:2])) / seconds
        print(f"{size:,} bytes: {1000 * seconds / CALLS:.2f} ms, {busy:.0%} of it in the desk")


if __name__ == "__main__":
    with private_ray():
        main()
