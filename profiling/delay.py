"""What a round trip to the shared state costs, with a small message and with a part.

Usage: python profiling/delay.py. The emulation's figures for a message come from here.
"""

import os
import pickle
import time

import psutil
from private import private_ray

import roadef_ray as rr

CALLS, SMALL, LARGE = 1_000, 1_000, 300_000


def main() -> None:
    import cloudpickle
    import ray

    from roadef_ray.basics.release import release
    from roadef_ray.runtime.actors.shared_state_actor import Setup, SharedStateActor

    instance = rr.generate(20, 4)
    start = rr.Solution(instance.original, rr.evaluate(instance).cost)
    actor = ray.remote(SharedStateActor).options(enable_task_events=False)
    shared = actor.remote("a/b", False, release())
    setup = Setup(start, time.time(), None)
    ray.get([shared.prepare.remote(instance, setup, []), shared.open.remote(start, {})])
    process = psutil.Process(ray.get(shared.__ray_call__.remote(lambda _: os.getpid())))
    for size in (SMALL, LARGE):
        call = rr.SharedState, lambda _, size: bytes(size), [size]
        question = cloudpickle.dumps(call, pickle.HIGHEST_PROTOCOL)
        used, began = process.cpu_times(), time.monotonic()
        for _ in range(CALLS):
            ray.get(shared.call.remote(question))
        seconds = time.monotonic() - began
        busy = (sum(process.cpu_times()[:2]) - sum(used[:2])) / seconds
        print(f"{size:,} bytes: {1000 * seconds / CALLS:.2f} ms, {busy:.0%} of it in the actor")


if __name__ == "__main__":
    with private_ray():
        main()
