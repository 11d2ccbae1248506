"""The controller's care of the pool actor: feeding it, following it, and its restarts."""

import contextlib
import time
from collections.abc import Collection
from typing import Any

import ray
from ray.exceptions import RayError

from roadef_ray.basics.release import release
from roadef_ray.runtime.actors.pool_actor import Orders, Seed, Snapshot, SolutionPool
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.messages import SetsUpdate, Update
from roadef_ray.runtime.result import ActorFigures
from roadef_ray.search.pool import PoolSettings, Sets

_SECONDS_BETWEEN_SETS = 2.0
_MOST_CALLS_AT_ONCE = 10_000


def start_pool(run: str, settings: PoolSettings, log: bool, **options: Any) -> Any:
    pool_class: Any = ray.remote(SolutionPool)
    usual = {"max_restarts": -1, "max_task_retries": -1, "max_concurrency": _MOST_CALLS_AT_ONCE}
    named = pool_class.options(name=f"{run}/pool", enable_task_events=False, **usual | options)
    return named.remote(f"{run}/pool", settings, log, release())


class PoolManager:
    """It never cancels a call, as an answer that comes late still holds its samples."""

    def __init__(self, events: Events, actor: Any) -> None:
        self._events, self.actor = events, actor
        self.stopped: frozenset[str] = frozenset()
        self.wants_shared_state = False
        self._life: str | None = None
        self._figures: dict[str, ActorFigures] = {}
        self._asked: Any = None
        self._asked_for_sets: Any = None
        self._sets_at = 0.0
        self._known: Collection[str] = ()  # the members that the driver has
        self._seed()

    def await_start(self, poll_seconds: float) -> None:
        """Raises if it cannot start, as on a node with another release."""
        answer = self.actor.clock.remote()
        while not self._events.stopping.is_set():
            if ray.wait([answer], timeout=poll_seconds)[0]:
                ray.get(answer)
                return

    def collect(self, timeout: float) -> Snapshot | None:
        events = self._events
        while events.for_pool:
            given = events.for_pool.popleft()
            (self.actor.restore if isinstance(given, Sets) else self.actor.offer).remote(given)
        self._asked = self._asked or self.actor.snapshot.remote(events.best.cost, self._orders)
        snapshot = self._take_snapshot(timeout)
        if self._asked_for_sets:
            self._take_sets(0)
        elif time.monotonic() > self._sets_at + _SECONDS_BETWEEN_SETS:
            self._asked_for_sets = self.actor.sets.remote(self._known)
        return snapshot

    def close(self) -> None:
        self.actor.close.remote()
        # An answer that is still owed predates the actors' last offers.
        if self._asked and (snapshot := self._take_snapshot(0)):
            self._events.send(Update(samples=snapshot.samples))
        self._asked = None

    def hand_over_best(self, timeout: float) -> None:
        """The shared state's last solution may still be on its way, and would earn no credit."""
        ray.wait([self.actor.offer.remote(self._events.best)], timeout=timeout)

    def hear_last_sets(self, timeout: float) -> None:
        self._asked_for_sets = self.actor.sets.remote(self._known)
        self._take_sets(timeout)

    @property
    def _orders(self) -> Orders:
        return Orders(self._events.extension, self.stopped)

    def _seed(self) -> None:
        job, figures = self._events.job, list(self._figures.values())
        seed = Seed(job.start, self._events.best, job.deadline, job.began, job.bound, figures)
        self.actor.seed.remote(seed, self._orders)

    def _take_snapshot(self, timeout: float) -> Snapshot | None:
        if not ray.wait([self._asked], timeout=max(0, timeout))[0]:
            return None
        events, asked, self._asked = self._events, self._asked, None
        try:
            snapshot: Snapshot = ray.get(asked)
        except RayError:
            return None
        life, self._life = self._life, snapshot.life
        if life not in (None, snapshot.life):
            self._seed()
            note = "the pool died, and goes on with its best solution and its last saved sets"
            events.send(Update(note=note, has_lost_sets=True))
            return None
        if snapshot.best_cost > events.best.cost:  # the head start has found something
            self.actor.offer.remote(events.best)
        events.found(snapshot.best or events.best, snapshot.ancestors)
        self._figures |= snapshot.actors
        self.wants_shared_state |= snapshot.wants_shared_state
        return snapshot

    def _take_sets(self, timeout: float) -> None:
        if ray.wait([self._asked_for_sets], timeout=timeout)[0]:
            asked, self._asked_for_sets, self._sets_at = (
                self._asked_for_sets,
                None,
                time.monotonic(),
            )
            with contextlib.suppress(RayError):
                sets: SetsUpdate = ray.get(asked)
                self._known = {*sets.quality, *sets.diverse}
                self._events.send(Update(sets=sets))
