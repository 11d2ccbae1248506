"""Many actors on one core: the real heuristics and the real pool, on a virtual clock.

Each actor is a thread, and only the one that is furthest behind runs. Its clock advances by its
own CPU time. A call to the pool also takes a message delay, and waits while the pool serves others.
"""

import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.divided.borrowing import warm_up_parts
from roadef_ray.heuristics.warmup import warm_up
from roadef_ray.problem.evaluation import require_feasible
from roadef_ray.problem.instance import Assignment, Instance

# A round trip to the pool actor with a part, and the share of it in which the pool is busy with
# the message itself. `profiling/delay.py` measures both.
MESSAGE_SECONDS = 0.0038
_POOLS_SHARE = 0.48
# No actor gets further ahead of the others than this.
_QUANTUM_SECONDS = 0.05


@dataclass(frozen=True)
class Emulated:
    cost: int
    assignment: Assignment
    trials_per_second: int
    seconds: float  # more than was allowed, if the pool was late with its best solution


class _Stage:
    def __init__(self, actors: int, delay: float) -> None:
        self.delay = delay
        self.times = dict.fromkeys(range(actors), 0.0)
        self.pool_free_at = self.improved_at = 0.0
        self._turns = [threading.Semaphore(int(actor == 0)) for actor in range(actors)]

    def pass_on(self) -> None:
        if self.times:
            self._turns[min(self.times, key=self.times.__getitem__)].release()

    def await_turn(self, actor: int) -> None:
        self._turns[actor].acquire()


class _Link(LocalLink):
    def __init__(self, pool: Pool, stage: _Stage, actor: int) -> None:
        super().__init__(pool)
        self._stage, self._actor = stage, actor
        stage.await_turn(actor)
        self._resumed_at = time.thread_time()

    def now(self) -> float:
        return self._stage.times[self._actor] + time.thread_time() - self._resumed_at

    def sleep(self, seconds: float) -> None:
        self._resume_at(self.now() + seconds)

    def is_closed(self) -> bool:
        if time.thread_time() > self._resumed_at + _QUANTUM_SECONDS:
            self.sleep(0)
        return self.closed

    def consult(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        stage = self._stage
        self.sleep(stage.delay * (1 - _POOLS_SHARE))
        arrival, began, best = self.now(), time.thread_time(), self.best()
        answer = pickle.dumps(super().consult(instance, kind, method, *args))
        service = time.thread_time() - began + stage.delay * _POOLS_SHARE
        stage.pool_free_at = max(stage.pool_free_at, arrival) + service
        if self.best() is not best:
            stage.improved_at = stage.pool_free_at
        self._resume_at(stage.pool_free_at)
        return pickle.loads(answer)

    def _resume_at(self, moment: float) -> None:
        self._stage.times[self._actor] = moment
        self._stage.pass_on()
        self._stage.await_turn(self._actor)
        self._resumed_at = time.thread_time()


def emulate(
    instance: Instance,
    heuristics: Sequence[Heuristic],
    seconds: float,
    seed: int,
    *,
    delay: float = MESSAGE_SECONDS,
) -> Emulated:
    """One actor for each heuristic. `seconds` is search time: no Ray starts, and no head start."""
    initial = require_feasible(instance, instance.original, "the original")
    pool = Pool(Solution(instance.original, initial.cost).compact())
    stage = _Stage(len(heuristics), delay)
    for heuristic in {type(heuristic): heuristic for heuristic in heuristics}.values():
        warm_up(heuristic)

    warm_up_parts()

    def act(actor: int) -> int:
        link = _Link(pool, stage, actor)
        try:
            name, stream = f"actor-{actor}", (seed, actor)
            context = Context(instance, link, seconds=seconds, seed=stream, name=name)
            heuristics[actor].run(context)
            return context.trials
        finally:
            del stage.times[actor]
            stage.pass_on()

    with ThreadPoolExecutor(len(heuristics)) as threads:
        trials = sum(threads.map(act, range(len(heuristics))))
    best = pool.best.assignment
    cost = require_feasible(instance, best, "the pool's best").cost
    rate = int(trials / len(heuristics) / seconds)
    return Emulated(cost, best, rate, max(seconds, stage.improved_at))
