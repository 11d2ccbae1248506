"""Many actors on few cores: the real heuristics, pool and ledger, on a virtual clock.

Each actor is a thread whose clock advances by its own CPU time, and those that are furthest behind
run, one on each core. A call to a desk also takes the time of its message, and waits while the
desk serves others. Ray's own processes have no CPU beside the actors', so the actors pay for them.
"""

import pickle
import threading
import time
from collections import defaultdict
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
from roadef_ray.runtime.hosting.cpus import local_cpus

# A round trip to a desk's actor, the further time for each byte, and the share of both in which
# that actor is busy. `profiling/delay.py` measures them.
MESSAGE_SECONDS, _BYTE_SECONDS, _DESKS_SHARE = 0.00086, 4.3e-9, 0.55
# Of a CPU: what an actor's reports take, and what Ray's own processes, the pool and the driver do.
_REPORTING, _HOUSEKEEPING = 0.02, 0.1
# No actor gets further ahead of the others than this.
_QUANTUM_SECONDS = 0.05


@dataclass(frozen=True)
class Emulated:
    cost: int
    assignment: Assignment
    trials_per_second: int
    seconds: float  # more than was allowed, if a desk was late with its best solution


class _Stage:
    """An actor goes on only when the clocks of those that are running have caught up with it."""

    def __init__(self, actors: int, delay: float) -> None:
        self.delay = delay
        self.slowness = 1 + _REPORTING + _HOUSEKEEPING / actors
        self.desks = threading.Lock()
        self.free_at: defaultdict[object, float] = defaultdict(float)
        self.improved_at = 0.0
        self._waiting = dict.fromkeys(range(actors), 0.0)
        self._lead: dict[int, float] = {}  # running actor: its clock, less the real one
        self._turns = [threading.Semaphore(0) for _ in range(actors)]
        self._changed = threading.Condition()

    def direct(self) -> None:
        """Until every actor has left."""
        cores = local_cpus()
        with self._changed:
            while self._waiting or self._lead:
                if not self._waiting or len(self._lead) == cores:
                    self._changed.wait()
                    continue
                actor = min(self._waiting, key=self._waiting.__getitem__)
                lead = self._waiting[actor] - time.monotonic()
                if (early := lead - min(self._lead.values(), default=lead)) > 0:
                    self._changed.wait(early)
                else:
                    del self._waiting[actor]
                    self._lead[actor] = lead
                    self._turns[actor].release()

    def await_turn(self, actor: int) -> None:
        self._turns[actor].acquire()

    def step_off(self, actor: int, back_at: float | None = None) -> None:
        with self._changed:
            del self._lead[actor]
            if back_at is not None:
                self._waiting[actor] = back_at
            self._changed.notify()


class _Link(LocalLink):
    def __init__(self, pool: Pool, stage: _Stage, actor: int) -> None:
        super().__init__(pool)
        self._stage, self._actor, self._lock = stage, actor, stage.desks
        stage.await_turn(actor)
        self._moment, self._resumed_at = 0.0, time.thread_time()

    def now(self) -> float:
        return self._moment + (time.thread_time() - self._resumed_at) * self._stage.slowness

    def sleep(self, seconds: float) -> None:
        self._resume_at(self.now() + seconds)

    def is_closed(self) -> bool:
        if time.thread_time() > self._resumed_at + _QUANTUM_SECONDS:
            self.sleep(0)
        return self.closed

    def consult(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        stage, question = self._stage, pickle.dumps(args, protocol=5)
        self.sleep(0)
        with stage.desks:
            arrival, began, best = self.now(), time.thread_time(), self.best()
            desk = self.pool.desk(kind, instance)
            answer = pickle.dumps(method(desk, *pickle.loads(question)), protocol=5)
            message = stage.delay + _BYTE_SECONDS * (len(question) + len(answer))
            service = time.thread_time() - began + message * _DESKS_SHARE
            done_at = stage.free_at[kind] = max(stage.free_at[kind], arrival) + service
            if self.best() is not best:
                stage.improved_at = done_at
        self._resume_at(done_at + message * (1 - _DESKS_SHARE))
        return pickle.loads(answer)

    def _resume_at(self, moment: float) -> None:
        self._stage.step_off(self._actor, back_at=moment)
        self._stage.await_turn(self._actor)
        self._moment, self._resumed_at = moment, time.thread_time()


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
    warm_up_parts(False)

    def act(actor: int) -> int:
        link = _Link(pool, stage, actor)
        try:
            name, stream = f"actor-{actor}", (seed, actor)
            context = Context(instance, link, seconds=seconds, seed=stream, name=name)
            heuristics[actor].run(context)
            return context.trials
        finally:
            stage.step_off(actor)

    with ThreadPoolExecutor(len(heuristics)) as threads:
        made = threads.map(act, range(len(heuristics)))
        stage.direct()
        trials = sum(made)
    best = pool.best.assignment
    cost = require_feasible(instance, best, "the pool's best").cost
    rate = int(trials / len(heuristics) / seconds)
    return Emulated(cost, best, rate, max(seconds, stage.improved_at))
