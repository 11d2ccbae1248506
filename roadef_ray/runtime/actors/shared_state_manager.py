"""The controller's care of the shared state's actor: opening it, its checkpoints, and restarts."""

import time
from collections.abc import Callable
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from roadef_ray.basics.release import release
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
from roadef_ray.runtime.actors.shared_state_actor import Setup, SharedReport, SharedStateActor
from roadef_ray.runtime.events import CHECKPOINT_SECONDS, Events
from roadef_ray.runtime.messages import SearchFailed


def shared_state_name(run: str) -> str:
    return f"{run}/shared"


def start_shared_state(run: str, log: bool, **options: Any) -> Any:
    actor_class: Any = ray.remote(SharedStateActor)
    name, usual = shared_state_name(run), {"max_restarts": -1, "max_task_retries": -1}
    named = actor_class.options(name=name, enable_task_events=False, **usual | options)
    return named.remote(name, log, release())


class SharedStateManager:
    """The actor starts with the run if a heuristic declares some state, or else when one calls."""

    def __init__(self, events: Events, instance: Any, pool: Any, start: Callable[[], Any]) -> None:
        self._events, self._job, self._start_actor = events, events.job, start
        self._instance, self._setup = instance, Setup(self._job.start, self._job.began, pool)
        self._heuristics = list(map(SerialisedHeuristic.of, self._job.portfolio.heuristics))
        self._actor: Any = None
        self._opening: list[Any] = []
        self._asked: Any = None
        self._its_cost, self._checkpoint_at = self._job.start.cost, 0.0
        if self._job.portfolio.pool.share and self._job.portfolio.shared_state(self._job.instance):
            self._start()

    def introduce(self, heuristic: SerialisedHeuristic) -> None:
        """Its module may be new to the actor. If it cannot be opened, its own actor says so."""
        if self._actor:
            self._actor.prepare.remote(self._instance, self._setup, [heuristic])
        self._heuristics.append(heuristic)

    def tend(self, *, is_called: bool) -> None:
        """Never waits."""
        if is_called and not self._actor:
            self._start()
        # The head start goes on with the state until an actor can.
        is_lent = self._job.head_start and self._job.head_start.lead_in
        if (
            self._actor
            and not self._opening
            and (not is_lent or self._events.actors_search.is_set())
        ):
            self._open()
        if self._opening and (not self._asked or self._collect(0)):
            self._ask(wants_checkpoints=time.monotonic() >= self._checkpoint_at)

    def hear_last_word(self, timeout: float) -> None:
        """It may still be at a repair that an actor has stopped waiting for."""
        if self._opening:
            self._collect(0)
            self._ask(wants_checkpoints=True)
            self._collect(timeout)

    def remove(self) -> None:
        if self._actor:
            ray.kill(self._actor)

    def _start(self) -> None:
        self._actor = self._start_actor()
        self._prepare()

    def _prepare(self) -> Any:
        """Return the call for the portfolio's own. An added heuristic must not fail the run."""
        own = len(self._job.portfolio.heuristics)
        groups = [self._heuristics[:own], *([added] for added in self._heuristics[own:])]
        calls = [self._actor.prepare.remote(self._instance, self._setup, each) for each in groups]
        return calls[0]

    def _open(self) -> None:
        """With the last checkpoints: its own, the head start's, or an earlier run's."""
        events = self._events
        self._opening = [self._prepare(), self._actor.open.remote(events.best, events.checkpoints)]

    def _ask(self, *, wants_checkpoints: bool) -> None:
        best = self._events.best
        news = best if best.cost < self._its_cost else None
        self._asked = self._actor.report.remote(news, best.cost, wants_checkpoints)
        if wants_checkpoints:
            self._checkpoint_at = time.monotonic() + CHECKPOINT_SECONDS

    def _collect(self, timeout: float) -> bool:
        """Return whether the answer has come."""
        if not ray.wait([self._asked], timeout=timeout)[0]:
            return False
        try:
            report: SharedReport | None = ray.get([*self._opening, self._asked])[-1]
        except RayTaskError as error:
            raise SearchFailed(f"the shared state has failed: {error}") from None
        except RayError:
            return True
        if not report:
            self._events.note("the shared state died, and goes on from its last checkpoint")
            self._open()
            return True
        self._its_cost = report.best_cost
        self._events.found(report.best or self._events.best, report.ancestors)
        self._events.keep(report.checkpoints)
        return True
