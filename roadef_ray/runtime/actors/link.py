"""A heuristic's way to the pool actor. It outlasts the pool's restarts."""

import contextlib
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cloudpickle
import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.pool_actor import Clock, Cursor, Reply, Report
from roadef_ray.runtime.actors.shared_state_manager import shared_state_name
from roadef_ray.search.link import Extension, PoolLink
from roadef_ray.search.pool import SetName
from roadef_ray.search.solution import Solution

_CALL_SECONDS = 5.0
_RETRY_SECONDS = 0.05


class FalseOffer(Exception):
    """A heuristic offered a solution that is infeasible or has another cost."""


class RemoteLink(PoolLink):
    """Offers wait here unless they are delivered, and `sync` sends only the cheapest."""

    def __init__(self, full_name: str, instance: Instance, pool: Any) -> None:
        self._run, _, self.name = full_name.partition("/")
        self.verified_cost: int | None = None
        self.pause = 0.0
        self.saved = 0
        self._instance, self._pool = instance, pool
        self._shared: Any = None
        self._lock = threading.Lock()
        self._best: Solution = ray.get(pool.best.remote())
        self._pool_cost = self._best.cost
        self._best_offer = self._best
        self._waiting: Solution | None = None
        self._last_sent = self._best
        self._cursor, self._extension = Cursor(), Extension()
        self._subscription: Any = None
        self._is_closed = self._is_stopped = self._wants_shared_state = False

    def read_clock(self) -> Clock:
        clock: Clock = ray.get(self._pool.clock.remote())
        self._extension = clock.extension
        return clock

    def extension(self) -> Extension:
        return self._extension

    def offer(self, solution: Solution) -> None:
        if solution.cost < self._best_offer.cost:
            self._best_offer = solution
        with self._lock:
            is_cheapest = self._waiting is None or solution.cost < self._waiting.cost
            if is_cheapest and not solution.same_as(self._last_sent):
                self._waiting = solution

    def deliver(self, solution: Solution) -> None:
        self._verify(solution)
        self._send(solution)
        self.offer(solution)  # if the pool is away

    def best(self) -> Solution:
        """Own offers count at once, or a lone actor's search would depend on the clock."""
        known_cost = min(self._best.cost, self._best_offer.cost)
        if self._pool_cost < known_cost and (fetched := self._ask(self._pool.best.remote())):
            self._remember(fetched)
        return min(self._best_offer, self._best, key=lambda solution: solution.cost)

    def sample(self, name: SetName, draw: float) -> Solution | None:
        member: Solution | None = self._ask(self._pool.sample.remote(name, draw))
        return member

    def wait_for_entry(self, timeout: float) -> Solution | None:
        if self._subscription is None:
            self._subscription = self._pool.next_entry.remote(self.name, self._cursor)
        entry: Solution | None = None
        try:
            entry, self._cursor = ray.get(self._subscription, timeout=timeout)
        except GetTimeoutError:
            return None
        except RayError:
            pass
        self._subscription = None
        if not entry:  # the next report tells whether that was the end
            time.sleep(min(timeout, _RETRY_SECONDS))
        return entry

    def call(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        question, self._wants_shared_state = cloudpickle.dumps((kind, method, args)), True
        # Waiting here for the state to open takes nothing off a budget of trials.
        while not (answer := self._call_shared_state(question)):
            if self.is_closed():
                return None
            time.sleep(_RETRY_SECONDS)
        return pickle.loads(answer)

    def _call_shared_state(self, question: bytes) -> Any:
        with contextlib.suppress(ValueError):
            self._shared = self._shared or ray.get_actor(shared_state_name(self._run))
        return self._shared and self._await(self._shared.call.remote(question))

    def _await(self, call: Any) -> Any:
        """However long it takes, as the other node may have to compile."""
        while True:
            try:
                return ray.get(call, timeout=_CALL_SECONDS)
            except GetTimeoutError:
                if self.is_closed():
                    return None
            except RayTaskError as error:
                raise error.cause from error
            except RayError:
                return None

    def is_closed(self) -> bool:
        return self._is_closed or self._is_stopped

    def is_stopped_alone(self) -> bool:
        return self._is_stopped and not self._is_closed

    def close(self) -> None:
        self._is_closed = True

    def sync(self, report: Report, is_last: bool = False) -> None:
        """Report to the pool, name the waiting offer's cost, and send the offer if it is wanted."""
        with self._lock:
            offer, self._waiting = self._waiting, None
        is_own_best = offer and (self.verified_cost is None or offer.cost < self.verified_cost)
        if offer and is_own_best:
            self._verify(offer)
        # The pool knows less than this link only after a restart or a lost message.
        if self._best.cost < self._pool_cost:
            offer, is_own_best = self._best, True
        report = report._replace(
            actor=replace(report.actor, best_cost=self.verified_cost),
            cost=offer.cost if offer else None,
            wants_shared_state=self._wants_shared_state,
        )
        reply: Reply | None = self._ask(self._pool.report.remote(report))
        if reply is None:
            return
        self._pool_cost, self.pause, self.saved = reply.best_cost, reply.pause, reply.saved
        self._is_closed = self._is_closed or reply.is_closed
        self._is_stopped, self._extension = reply.is_stopped, reply.extension
        if offer and (reply.wants_offer or (is_last and self._is_stopped)):
            if not is_own_best:
                self._verify(offer)
            self._send(offer)

    def _send(self, offer: Solution) -> None:
        if self._ask(self._pool.offer.remote(offer.compact())) is not None:
            self._last_sent, self._pool_cost = offer, min(self._pool_cost, offer.cost)

    def _verify(self, offer: Solution) -> None:
        evaluation = evaluate(self._instance, offer.assignment)
        if not evaluation.feasible:
            raise FalseOffer(f"offered an infeasible solution: {evaluation.violations[0]}")
        if evaluation.cost != offer.cost:
            raise FalseOffer(f"offered a cost of {offer.cost:,} that is {evaluation.cost:,}")
        if self.verified_cost is None or offer.cost < self.verified_cost:
            self.verified_cost = offer.cost
        self._remember(offer)

    def _remember(self, solution: Solution) -> None:
        with self._lock:
            if solution.cost < self._best.cost:
                self._best = solution

    def _ask(self, call: Any) -> Any:
        """`None` while the pool is away: the search goes on without it."""
        try:
            return ray.get(call, timeout=_CALL_SECONDS)
        except RayError:
            return None
