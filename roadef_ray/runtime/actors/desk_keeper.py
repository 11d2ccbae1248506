"""The coordinator's care of a desk's actor: opening it, keeping its checkpoints, and restarts."""

import time
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from roadef_ray.heuristics.desks import Desk
from roadef_ray.runtime.actors.desk_actor import DeskActor, DeskReport
from roadef_ray.runtime.actors.release import release
from roadef_ray.runtime.messages import SearchFailed
from roadef_ray.runtime.news import CHECKPOINT_SECONDS, News


class DeskKeeper:
    def __init__(
        self, kind: type[Desk], news: News, instance: Any, pool: Any, options: dict[str, Any]
    ) -> None:
        job, self._news, self._name = news.job, news, kind.__name__.lower()
        full_name = f"{job.name}/{self._name}"
        actor_class: Any = ray.remote(DeskActor)
        self.actor = actor_class.options(
            name=full_name,
            max_restarts=-1,
            max_task_retries=-1,
            enable_task_events=False,
            **options,
        ).remote(full_name, job.actors_log, release())
        self._preparation = kind, instance, job.start, pool
        self.actor.prepare.remote(*self._preparation)
        self._opening: list[Any] = []
        self._asked: Any = None
        self._its_cost, self._checkpoint_at = job.start.cost, 0.0

    def open(self) -> None:
        """With the last checkpoint: its own, the head start's, or an earlier run's."""
        news, actor = self._news, self.actor
        self._opening = [
            actor.prepare.remote(*self._preparation),
            actor.open.remote(news.best, news.checkpoint),
        ]

    def tend(self) -> None:
        """Never waits."""
        if self._opening and (not self._asked or self._collect(0)):
            self._ask(wants_checkpoint=time.monotonic() >= self._checkpoint_at)

    def hear_last_word(self, timeout: float) -> None:
        """It may still be at a repair that an actor has stopped waiting for."""
        if self._opening:
            self._ask(wants_checkpoint=True)
            self._collect(timeout)

    def _ask(self, *, wants_checkpoint: bool) -> None:
        best = self._news.best
        news = best if best.cost < self._its_cost else None
        self._asked = self.actor.report.remote(news, best.cost, wants_checkpoint)
        if wants_checkpoint:
            self._checkpoint_at = time.monotonic() + CHECKPOINT_SECONDS

    def _collect(self, timeout: float) -> bool:
        """Return whether the answer has come."""
        if not ray.wait([self._asked], timeout=timeout)[0]:
            return False
        try:
            report: DeskReport | None = ray.get([*self._opening, self._asked])[-1]
        except RayTaskError as error:
            raise SearchFailed(f"the {self._name} has failed: {error}") from None
        except RayError:
            return True
        if not report:
            self._news.note(f"the {self._name} died, and goes on from its last checkpoint")
            self.open()
            return True
        self._its_cost = report.best_cost
        if report.best:
            self._news.found(report.best)
        if report.checkpoint:
            self._news.keep(report.checkpoint)
        return True
