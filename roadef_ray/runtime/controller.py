"""Runs a job on the Ray that this process is connected to, and keeps the driver informed."""

import time
from functools import partial
from typing import Any

import ray
from ray.exceptions import ActorDiedError

from roadef_ray.basics.errors import InputError
from roadef_ray.runtime.actors.manager import ActorManager
from roadef_ray.runtime.actors.placement import Placement
from roadef_ray.runtime.actors.pool_manager import PoolManager, start_pool
from roadef_ray.runtime.actors.release import Nodes
from roadef_ray.runtime.actors.shared_state_manager import SharedStateManager, start_shared_state
from roadef_ray.runtime.control.relay import Relay
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.hosting.private_ray import FULL_PRIORITY
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus, free_cpus, on_node
from roadef_ray.runtime.messages import STARTING_ACTORS, SearchFailed, Update, Verdict

# The second is for while actors load their kernels, as they then wait for their shared state.
_POLL_SECONDS, _EAGER_POLL_SECONDS = 0.4, 0.05
_RESIZE_SECONDS = 2.0
# How long actors get to send their last solution at the deadline.
_GRACE_SECONDS = 0.3


class Controller:
    _pool: PoolManager
    _shared: SharedStateManager
    _actors: ActorManager

    def __init__(self, events: Events, *, is_private: bool, lent_cpus: int = 0) -> None:
        self._events, self._job = events, events.job
        self._is_private, self._lent_cpus = is_private, lent_cpus
        # A private Ray has this setting throughout, and is faster without an environment.
        self._options = {} if is_private else {"runtime_env": {"env_vars": FULL_PRIORITY}}
        self._nodes = Nodes(events.note, self._options)

    def run(self) -> None:
        """Search until the deadline or a stop, and remove this run's actors."""
        cpus, instance = self._cpus_to_ask_for(), ray.put(self._job.instance)
        # The pool belongs on the driver's node: they share a clock, and fail only together.
        here = ray.get_runtime_context().get_node_id()
        try:
            self._search(cpus, instance, here)
        except ActorDiedError:
            if not (elsewhere := self._nodes.instead_of(here)):
                raise
            self._search(cpus, instance, elsewhere)

    def _search(self, cpus: int, instance: Any, node: str) -> None:
        events, job, beside_pool = self._events, self._job, on_node(node) | self._options
        self._pool = pool = PoolManager(
            events, start_pool(job.name, job.portfolio.pool, job.actors_log, **beside_pool)
        )
        start_shared = partial(start_shared_state, job.name, job.actors_log, **beside_pool)
        self._shared = SharedStateManager(events, instance, pool.actor, start_shared)
        placement = Placement(events, self._nodes, self._lent_cpus, self._options)
        self._actors = actors = ActorManager(events, instance, pool, self._shared, placement)
        relay = Relay(self._job.name, pool.actor)
        try:
            if not self._is_private:
                pool.await_start(_POLL_SECONDS)
                placement.reserve(self._job.portfolio.cpus_needed)
                relay.start()
            actors.fill(cpus)
            events.send(Update(phase=STARTING_ACTORS))
            self._supervise(cpus)
            self._wind_down()
            if actors.failure:
                raise SearchFailed(f"no heuristic is left. {actors.failure}")
            if relay.is_serving:
                events.finish()  # somebody waits for the result
        finally:
            relay.end()
            actors.remove_all()
            placement.release()
            self._shared.remove()
            ray.kill(pool.actor)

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

    def _supervise(self, cpus: int) -> None:
        events, actors, resized_at = self._events, self._actors, time.monotonic()
        while actors.is_searching and not events.stopping.is_set() and events.time_left > 0:
            is_eager = not events.actors_search.is_set()
            actors.tend(min(_EAGER_POLL_SECONDS if is_eager else _POLL_SECONDS, events.time_left))
            self._collect(min(_POLL_SECONDS, events.time_left))
            self._shared.tend(is_called=self._pool.wants_shared_state)
            self._change_actors()
            actors.make_room()
            if not self._is_private and time.monotonic() > resized_at + _RESIZE_SECONDS:
                resized_at = time.monotonic()
                # Until every actor is placed, some CPUs that look free are already spoken for.
                if not actors.give_way() and not actors.awaits_placing:
                    actors.fill(self._within_limit(actors.size + self._free_cpus()))

    def _change_actors(self) -> None:
        while self._events.for_actors:
            try:
                verdict = Verdict(self._actors.change(self._events.for_actors.popleft()))
            except InputError as error:
                verdict = Verdict(refusal=str(error))
            self._events.send(Update(actors=self._actors.figures(), verdict=verdict))

    @property
    def _grace(self) -> float:
        return min(self._job.stop_seconds, self._events.time_left + _GRACE_SECONDS)

    def _wind_down(self) -> None:
        self._pool.close()
        until = time.monotonic() + self._grace
        while self._actors.tasks and time.monotonic() < until:
            self._actors.tend(max(0, until - time.monotonic()), restart=False)
        self._shared.hear_last_word(max(_GRACE_SECONDS, until - time.monotonic()))
        self._pool.hand_over_best(_GRACE_SECONDS)
        self._collect(max(_GRACE_SECONDS, until - time.monotonic()))
        self._pool.hear_last_sets(self._job.stop_seconds)

    def _collect(self, timeout: float) -> None:
        if snapshot := self._pool.collect(timeout):
            self._actors.follow(snapshot)
            if any(actor.state == "running" for actor in snapshot.actors.values()):
                self._events.actors_search.set()
            self._events.send(Update(actors=self._actors.figures(), samples=snapshot.samples))
