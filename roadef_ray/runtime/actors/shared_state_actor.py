"""A run's shared state as a service of its own, so that its calls never hold up the pool."""

import pickle
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import cloudpickle
import ray

from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.metrics import Metrics
from roadef_ray.runtime.actors.release import require_release
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.pool import ONLY_THE_BEST, Pool
from roadef_ray.search.shared_state import Checkpoints
from roadef_ray.search.solution import Ancestor, Solution
from roadef_ray.search.users_code import forget_users_modules

_BUSY_SECONDS, _OFFER_SECONDS = 2.0, 5.0


class Setup(NamedTuple):
    start: Solution
    began: float
    pool: Any


class SharedReport(NamedTuple):
    best_cost: int
    best: Solution | None
    ancestors: list[Ancestor]
    checkpoints: Checkpoints


class _PoolProxy(Pool):
    """What shared state sees of the pool: its best. Offers that are true go on to the real one."""

    def __init__(self, instance: Instance, setup: Setup) -> None:
        super().__init__(setup.start, ONLY_THE_BEST, clock=lambda: time.time() - setup.began)
        self.offered: list[Ancestor] = []
        self._instance, self._actor = instance, setup.pool
        self._checker, self._lock = ThreadPoolExecutor(1), threading.Lock()
        self._unchecked: Solution | None = None

    def offer(self, solution: Solution) -> bool:
        self.offered.append(solution.as_ancestor())
        with self._lock:
            if not self._unchecked or solution.cost < self._unchecked.cost:
                self._unchecked = solution
        self._checker.submit(self._pass_on)
        return self.hear(solution)

    def hear(self, solution: Solution) -> bool:
        return super().offer(solution)

    def close(self) -> None:
        """Once this returns, no offer is under way."""
        self._checker.shutdown()

    def _pass_on(self) -> None:
        with self._lock:
            solution, self._unchecked = self._unchecked, None
        if solution:
            verdict = evaluate(self._instance, solution.assignment)
            if verdict.feasible and verdict.cost == solution.cost:
                ray.wait([self._actor.offer.remote(solution.compact())], timeout=_OFFER_SECONDS)


def _load_kernels(heuristic: Heuristic, instance: Instance) -> None:
    if any(kind.uses_kernels for kind in heuristic.shared_state(instance)):
        for kernels in heuristic.kernels(instance):
            if not kernels.is_optional:
                kernels.load()


class SharedStateActor:
    """It answers `None` until it is opened, and so again after a restart."""

    _instance: Instance

    def __init__(self, name: str, log: bool, release: str) -> None:
        require_release(release)
        self._run, self._log, self._is_open = name.partition("/")[0], log, False
        self._pool: _PoolProxy | None = None
        self._metrics: dict[str, list[Metrics]] = {}
        self._busy_since = time.monotonic(), time.process_time()

    def __repr__(self) -> str:
        return "shared state"

    def prepare(
        self, instance: Instance, setup: Setup, heuristics: Sequence[SerialisedHeuristic]
    ) -> None:
        """What takes long, while the actors start too."""
        self._instance, self._pool = instance, self._pool or _PoolProxy(instance, setup)
        for heuristic in (each.open() for each in heuristics):
            _load_kernels(heuristic, instance)
            for kind in heuristic.shared_state(instance):
                self._pool.shared.get(kind, instance)

    def reset(self, instance: Instance, heuristics: Sequence[SerialisedHeuristic]) -> None:
        """For another run, whose clock has not started."""
        if self._pool:
            self._pool.close()
        self._pool, self._is_open = None, False
        forget_users_modules()
        for heuristic in heuristics:
            _load_kernels(heuristic.open(), instance)

    def open(self, best: Solution, checkpoints: Checkpoints) -> None:
        if self._pool and not self._is_open:
            self._pool.hear(best)
            self._pool.shared.resume(checkpoints)
            self._is_open = True

    def call(self, question: bytes) -> bytes | None:
        """Both are pickled here, as Ray spends some time on each array of a message."""
        if not (self._pool and self._is_open):
            return None
        kind, method, arguments = pickle.loads(question)
        answer = method(self._pool.shared.get(kind, self._instance), *arguments)
        return bytes(cloudpickle.dumps(answer))

    def report(
        self, best: Solution | None, known_cost: int, wants_checkpoints: bool
    ) -> SharedReport | None:
        """Take the run's best, if that is news, and give what is news to the caller."""
        if not ((pool := self._pool) and self._is_open):
            return None
        if best:
            pool.hear(best)
        self._show(pool)
        offered, pool.offered = pool.offered, []
        own, checkpoints = pool.best, pool.shared.checkpoints() if wants_checkpoints else {}
        return SharedReport(own.cost, own if own.cost < known_cost else None, offered, checkpoints)

    def _show(self, pool: Pool) -> None:
        now, (then, used) = (time.monotonic(), time.process_time()), self._busy_since
        if now[0] < then + _BUSY_SECONDS:
            return
        self._busy_since, busy = now, (now[1] - used) / (now[0] - then)
        for name, state in pool.shared.declared.items():
            if figures := state.figures:
                if name not in self._metrics:
                    self._metrics[name] = [
                        Metrics(f"{self._run}/{each}", [each], each, self._log and each == name)
                        for each in (name, *state.aliases)
                    ]
                for metrics in self._metrics[name]:
                    metrics.show(figures | {"busy": busy})
