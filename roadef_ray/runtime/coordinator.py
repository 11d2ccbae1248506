"""Runs a job on the Ray that this process is connected to, and keeps the driver informed."""

import contextlib
import threading
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from roadef_ray.errors import InputError, RunError
from roadef_ray.pool import PoolSettings, Solution
from roadef_ray.result import ActorFigures
from roadef_ray.runtime.actors.crew import Crew
from roadef_ray.runtime.actors.pool_actor import SolutionPool
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus, free_cpus
from roadef_ray.runtime.messages import STARTING_ACTORS, Job, Update

_POLL_SECONDS = 0.4
_RESIZE_SECONDS = 2.0
# How long actors get to send their last solution: at the deadline, and when told to stop early.
_GRACE_SECONDS = 0.3
_EARLY_GRACE_SECONDS = 1.0
_MOST_CALLS_AT_ONCE = 10_000


class Coordinator:
    def __init__(self, job: Job, driver: Connection) -> None:
        self.job = job
        self.best = job.start
        self.stopping = threading.Event()
        self.actors_are_up = threading.Event()
        self._driver = driver
        self._lock = threading.RLock()
        self._reported: dict[str, ActorFigures] = {}
        self._pool: Any = None
        self._asked: Any = None

    def send(self, update: Update) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._driver.send(update)

    def note(self, text: str) -> None:
        self.send(Update(note=text))

    def found(self, solution: Solution) -> None:
        """Take a solution from the head start."""
        with self._lock:
            if solution.cost < self.best.cost:
                self.best = solution
                self.send(Update(best=solution))
                if self._pool is not None:
                    self._pool.offer.remote(solution.compact())

    def run(self, *, is_private: bool) -> None:
        """Search until the deadline or `stopping`, and remove this run's actors."""
        job, portfolio = self.job, self.job.portfolio
        if not is_private and portfolio.cpus_needed > cluster_cpus() and not can_grow():
            portfolio.require_cpus(cluster_cpus(), "use fewer replicas or add nodes")
        self.send(Update(phase=STARTING_ACTORS))
        with self._lock:
            self._pool = start_pool(
                job.name, self.best, portfolio.pool, job.deadline, job.actors_log
            )
        crew = Crew(job, self._pool, self.note)
        try:
            crew.fill(cluster_cpus() if is_private else free_cpus())
            self._supervise(crew, may_grow=not is_private)
            self._wind_down(crew)
        finally:
            crew.dismiss()
            ray.kill(self._pool)
        if crew.failure:
            raise RunError(f"no heuristic is left. {crew.failure}")

    @contextlib.contextmanager
    def finishing(self) -> Iterator[None]:
        """Send the last update when the block ends, with its error if it raises one."""
        try:
            yield
        except Exception as error:
            self.finish(error)
        else:
            self.finish()

    def finish(self, error: Exception | None = None) -> None:
        if error and not isinstance(error, InputError | RunError):
            error = RunError(f"{type(error).__name__}: {error}")
        self.send(Update(error=error, is_last=True))

    def _supervise(self, crew: Crew, *, may_grow: bool) -> None:
        resized_at = time.monotonic()
        while crew.is_searching and not self.stopping.is_set():
            if (time_left := self.job.deadline - time.time()) <= 0:
                break
            crew.tend(min(_POLL_SECONDS, time_left))
            self._collect(crew, min(_POLL_SECONDS, time_left))
            # Until every actor is placed, some CPUs that look free are already spoken for.
            if len(self._reported) < crew.size:
                resized_at = time.monotonic()
            elif may_grow and time.monotonic() > resized_at + _RESIZE_SECONDS:
                resized_at = time.monotonic()
                crew.fill(min(cluster_cpus(), crew.size + free_cpus()))

    def _wind_down(self, crew: Crew) -> None:
        self._pool.close.remote()
        # An answer that is still owed predates the actors' last offers.
        if self._asked:
            self._collect(crew, 0)
            self._asked = None
        until = min(time.time() + _EARLY_GRACE_SECONDS, self.job.deadline + _GRACE_SECONDS)
        while crew.tasks and time.time() < until:
            crew.tend(max(0, until - time.time()), restart=False)
        self._collect(crew, _GRACE_SECONDS)

    def _collect(self, crew: Crew, timeout: float) -> None:
        try:
            # Waiting without cancelling: an answer that comes late still holds its samples.
            self._asked = self._asked or self._pool.snapshot.remote(self.best.cost)
            if not ray.wait([self._asked], timeout=timeout)[0]:
                return
            asked, self._asked = self._asked, None
            snapshot = ray.get(asked)
        except RayError:
            return
        if snapshot.best_cost > self.best.cost:
            self._pool.seed.remote(self.best)
        self._reported |= snapshot.actors
        crew.count_restarts(snapshot.starts)
        if snapshot.actors:
            self.actors_are_up.set()
        if snapshot.best and snapshot.best.cost < self.best.cost:
            with self._lock:
                self.best = snapshot.best
        self.send(Update(snapshot.best, crew.figures(self._reported), snapshot.samples))


def start_pool(run: str, best: Solution, settings: PoolSettings, deadline: float, log: bool) -> Any:
    """The pool stays on the driver's node: they share a clock, and fail only together."""
    name = f"{run}/pool"
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    pool_class: Any = ray.remote(SolutionPool)
    pool = pool_class.options(
        name=name,
        num_cpus=0,
        max_restarts=-1,
        max_task_retries=-1,
        max_concurrency=_MOST_CALLS_AT_ONCE,
        scheduling_strategy=here,
        enable_task_events=False,
    ).remote(name, settings, deadline, log)
    pool.seed.remote(best)
    return pool
