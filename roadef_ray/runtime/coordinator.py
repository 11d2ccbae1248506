"""Runs a job on the Ray that this process is connected to, and keeps the driver informed."""

import time
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError

from roadef_ray.heuristics.desks import desk_for
from roadef_ray.heuristics.pool import PoolSettings
from roadef_ray.runtime.actors.crew import Crew
from roadef_ray.runtime.actors.desk_keeper import DeskKeeper
from roadef_ray.runtime.actors.pool_actor import SolutionPool
from roadef_ray.runtime.actors.release import Nodes, release
from roadef_ray.runtime.hosting.private_ray import FULL_PRIORITY
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus, free_cpus, on_node
from roadef_ray.runtime.messages import STARTING_ACTORS, SearchFailed, Update
from roadef_ray.runtime.news import News
from roadef_ray.runtime.result import ActorFigures

# The second is for while actors load their kernels, as they then wait for their desk to open.
_POLL_SECONDS, _EAGER_POLL_SECONDS = 0.4, 0.05
_RESIZE_SECONDS = 2.0
# How long actors get to send their last solution at the deadline.
_GRACE_SECONDS = 0.3
_MOST_CALLS_AT_ONCE = 10_000


class Coordinator:
    def __init__(self, news: News, *, is_private: bool, lent_cpus: int = 0) -> None:
        self._news, self._job = news, news.job
        self._is_private, self._lent_cpus = is_private, lent_cpus
        self._reported: dict[str, ActorFigures] = {}
        self._pool: Any = None
        self._desk: DeskKeeper | None = None
        self._asked: Any = None
        self._instance: Any = None
        # A private Ray has this setting throughout, and is faster without an environment.
        self._options = {} if is_private else {"runtime_env": {"env_vars": FULL_PRIORITY}}
        self._nodes = Nodes(news.note, self._options)

    def run(self) -> None:
        """Search until the deadline or a stop, and remove this run's actors."""
        cpus = self._cpus_to_ask_for()
        self._instance = ray.put(self._job.instance)
        # The pool belongs on the driver's node: they share a clock, and fail only together.
        here = ray.get_runtime_context().get_node_id()
        try:
            self._search(cpus, here)
        except ActorDiedError:
            if not (elsewhere := self._nodes.instead_of(here)):
                raise
            self._search(cpus, elsewhere)

    def _search(self, cpus: int, pool_node: str) -> None:
        job, news, options = self._job, self._news, self._options
        self._pool = start_pool(
            job.name, job.portfolio.pool, job.deadline, job.actors_log, pool_node, **options
        )
        self._seed_pool()
        desks = self._start_desk(pool_node)
        crew = Crew(
            job, self._instance, self._pool, desks, self._nodes, news.note, self._lent_cpus, options
        )
        try:
            crew.fill(cpus)
            if not self._is_private:
                self._await_pool()
            news.send(Update(phase=STARTING_ACTORS))
            self._supervise(crew)
            self._wind_down(crew)
        finally:
            crew.dismiss()
            for actor in (self._pool, *desks.values()):
                ray.kill(actor)
        if crew.failure:
            raise SearchFailed(f"no heuristic is left. {crew.failure}")

    def _start_desk(self, node: str) -> dict[Any, Any]:
        """Return its actor by its kind, if the heuristics need one."""
        if not (kind := desk_for(self._job.heuristics, self._job.instance)):
            return {}
        options = on_node(node) | self._options
        self._desk = DeskKeeper(kind, self._news, self._instance, self._pool, options)
        return {kind: self._desk.actor}

    def _await_pool(self) -> None:
        """Raises if it cannot start, as on a node with another release."""
        answer = self._pool.time_left.remote()
        while not self._news.stopping.is_set():
            if ray.wait([answer], timeout=_POLL_SECONDS)[0]:
                ray.get(answer)
                return

    def _cpus_to_ask_for(self) -> int:
        """An actor that has no CPU yet is what makes an autoscaler add a node."""
        portfolio = self._job.portfolio
        wanted = self._job.cpus or portfolio.cpus_needed
        if self._is_private:
            return wanted
        free = self._free_cpus() + self._lent_cpus
        if wanted > min(free, cluster_cpus()) and can_grow():
            return wanted
        portfolio.require_cpus(cluster_cpus(), "use fewer replicas or add nodes")
        return self._within_limit(free)

    def _free_cpus(self) -> int:
        return max(0, free_cpus() - self._nodes.avoided_cpus())

    def _within_limit(self, cpus: int) -> int:
        return min(cpus, self._job.cpus or cpus, cluster_cpus())

    def _supervise(self, crew: Crew) -> None:
        resized_at = time.monotonic()
        while crew.is_searching and not self._news.stopping.is_set():
            if (time_left := self._job.deadline - time.time()) <= 0:
                break
            is_eager = self._desk and not self._news.actors_search.is_set()
            crew.tend(min(_EAGER_POLL_SECONDS if is_eager else _POLL_SECONDS, time_left))
            self._collect(crew, min(_POLL_SECONDS, time_left))
            if self._desk:
                self._desk.tend()
            # Until every actor is placed, some CPUs that look free are already spoken for.
            if crew.awaits_placing(self._reported):
                crew.make_room()
                resized_at = time.monotonic()
            elif not self._is_private and time.monotonic() > resized_at + _RESIZE_SECONDS:
                resized_at = time.monotonic()
                crew.fill(self._within_limit(crew.size + self._free_cpus()))

    def _wind_down(self, crew: Crew) -> None:
        self._pool.close.remote()
        # An answer that is still owed predates the actors' last offers.
        if self._asked:
            self._collect(crew, 0)
            self._asked = None
        until = min(time.time() + self._job.stop_seconds, self._job.deadline + _GRACE_SECONDS)
        while crew.tasks and time.time() < until:
            crew.tend(max(0, until - time.time()), restart=False)
        if self._desk:
            self._desk.hear_last_word(max(_GRACE_SECONDS, until - time.time()))
        self._collect(crew, max(_GRACE_SECONDS, until - time.time()))

    def _seed_pool(self) -> None:
        # In a list, so that the pool fetches the instance only if a heuristic needs it there.
        self._pool.seed.remote(self._job.start, self._news.best, [self._instance])

    def _collect(self, crew: Crew, timeout: float) -> None:
        try:
            # Waiting without cancelling: an answer that comes late still holds its samples.
            self._asked = self._asked or self._pool.snapshot.remote(self._news.best.cost)
            if not ray.wait([self._asked], timeout=timeout)[0]:
                return
            asked, self._asked = self._asked, None
            snapshot = ray.get(asked)
        except RayError:
            return
        news = self._news
        # The head start has found something, or the pool has restarted.
        if snapshot.best_cost > news.best.cost:
            self._seed_pool()
        self._reported |= snapshot.actors
        crew.count_restarts(snapshot.starts)
        is_running = any(actor.state == "running" for actor in snapshot.actors.values())
        if is_running and not news.actors_search.is_set():
            news.actors_search.set()
            if self._desk:
                self._desk.open()
        if snapshot.best:
            news.found(snapshot.best)
        news.send(Update(actors=crew.figures(self._reported), samples=snapshot.samples))


def start_pool(
    run: str,
    settings: PoolSettings,
    deadline: float,
    log: bool,
    node: str | None = None,
    **options: Any,
) -> Any:
    """Without a node, on the driver's."""
    name, node = f"{run}/pool", node or ray.get_runtime_context().get_node_id()
    pool_class: Any = ray.remote(SolutionPool)
    return pool_class.options(
        name=name,
        max_restarts=-1,
        max_task_retries=-1,
        max_concurrency=_MOST_CALLS_AT_ONCE,
        enable_task_events=False,
        **on_node(node),
        **options,
    ).remote(name, settings, deadline, log, release())
