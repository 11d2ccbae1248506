"""Using the seconds that Ray takes to start: for compiling, and for a first search."""

import time

from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.warmup import warm_up
from roadef_ray.pool import Pool
from roadef_ray.runtime.coordinator import Coordinator

_SECONDS = 4.0


def head_start(coordinator: Coordinator) -> None:
    job = coordinator.job
    # What a timed search finds differs from run to run, and an iteration budget must not.
    if job.portfolio.head_start and not job.portfolio.iterations:
        warm_up(Adaptive())
        seconds = min(_SECONDS, job.deadline - time.time())
        if not coordinator.actors_are_up.is_set():
            link = LocalLink(Pool(job.start), on_best=coordinator.found)
            seed = job.portfolio.seed
            Adaptive().run(
                Context(job.instance, link, seconds=seconds, seed=seed, name="head start")
            )
    for member in job.portfolio.heuristics:
        if not coordinator.actors_are_up.is_set():
            warm_up(member.heuristic)
