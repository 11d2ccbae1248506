"""A heuristic's way to the pool actor. It outlasts the pool's restarts."""

import pickle
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from roadef_ray.heuristics.context import PoolLink
from roadef_ray.heuristics.pool import SetName, Solution
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.pool_actor import Cursor
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.result import ActorFigures

_CALL_SECONDS = 5.0
_RETRY_SECONDS, _OPENING_SECONDS = 0.2, 0.05


class FalseOffer(Exception):
    """A heuristic offered a solution that is infeasible or has another cost."""


class RemoteLink(PoolLink):
    """Offers wait here, and only the cheapest goes out when `sync` is next called."""

    def __init__(self, name: str, instance: Instance, pool: Any, desks: Mapping[Any, Any]) -> None:
        self.verified_cost: int | None = None
        self.pause = 0.0
        self.saved = 0
        self._name = name
        self._instance = instance
        self._pool, self._desks = pool, desks
        self._lock = threading.Lock()
        self._best: Solution = ray.get(pool.best.remote())
        self._pool_cost = self._best.cost
        self._best_offer = self._best
        self._waiting: Solution | None = None
        self._last_sent = self._best
        self._cursor = Cursor()
        self._subscription: Any = None
        self._is_closed = False

    def offer(self, solution: Solution) -> None:
        if solution.cost < self._best_offer.cost:
            self._best_offer = solution
        with self._lock:
            is_cheapest = self._waiting is None or solution.cost < self._waiting.cost
            if is_cheapest and not solution.same_as(self._last_sent):
                self._waiting = solution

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
            self._subscription = self._pool.next_entry.remote(self._name, self._cursor)
        entry: Solution | None = None
        try:
            entry, self._cursor = ray.get(self._subscription, timeout=timeout)
            self._is_closed = self._is_closed or entry is None
        except GetTimeoutError:
            return None
        except RayError:
            time.sleep(_RETRY_SECONDS)
        self._subscription = None
        return entry

    def consult(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        if kind not in self._desks:
            return self._await(self._pool.consult.remote(kind, method, *args))
        question = pickle.dumps((method, args), pickle.HIGHEST_PROTOCOL)
        # Waiting here for the desk to open takes nothing off a budget of trials.
        while not (answer := self._await(self._desks[kind].consult.remote(question))):
            if self._is_closed:
                return None
            time.sleep(_OPENING_SECONDS)
        return pickle.loads(answer)

    def _await(self, call: Any) -> Any:
        """However long it takes, as the other node may have to compile."""
        while True:
            try:
                return ray.get(call, timeout=_CALL_SECONDS)
            except GetTimeoutError:
                if self._is_closed:
                    return None
            except RayTaskError as error:
                raise error.cause from error
            except RayError:
                return None

    def is_closed(self) -> bool:
        return self._is_closed

    def close(self) -> None:
        self._is_closed = True

    def sync(self, figures: ActorFigures, samples: list[Sample]) -> None:
        """Report to the pool, name the waiting offer's cost, and send the offer if it is wanted."""
        with self._lock:
            offer, self._waiting = self._waiting, None
        is_own_best = offer and (self.verified_cost is None or offer.cost < self.verified_cost)
        if offer and is_own_best:
            self._verify(offer)
        # The pool knows less than this link only after a restart or a lost message.
        if self._best.cost < self._pool_cost:
            offer, is_own_best = self._best, True
        figures = replace(figures, best_cost=self.verified_cost)
        reply = self._ask(self._pool.report.remote(figures, samples, offer and offer.cost))
        if reply is None:
            return
        self._pool_cost, self.pause, self.saved = reply.best_cost, reply.pause, reply.saved
        self._is_closed = self._is_closed or reply.is_closed
        if offer and reply.wants_offer:
            if not is_own_best:
                self._verify(offer)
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
