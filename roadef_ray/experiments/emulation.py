"""Many actors on few cores: the real heuristics, pool and master, on a virtual clock.

Each actor is a thread whose clock advances by its own CPU time, and those that are furthest behind
run, one on each core. A call to shared state also takes the time of its message, and waits while
others are served. Ray's own processes have no CPU beside the actors', so the actors pay for them.
"""

import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.evaluation import require_feasible
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.hosting.cpus import local_cpus
from roadef_ray.runtime.incumbent import Beginning, Incumbent
from roadef_ray.runtime.result import ActorFigures, Result
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.kernel_sets import load_all
from roadef_ray.search.link import IsolatedLink, LocalLink, PoolLink
from roadef_ray.search.pool import Pool, PoolSettings, SetName
from roadef_ray.search.solution import ORIGINAL, Solution

# A round trip to the shared state's actor, the further time for each byte, and the share of both
# in which that actor is busy. `profiling/delay.py` measures them.
MESSAGE_SECONDS, _BYTE_SECONDS, _SERVING_SHARE = 0.00086, 4.3e-9, 0.55
# Of a CPU: what an actor's reports take, and what Ray's own processes, the pool and the driver do.
_REPORTING, _HOUSEKEEPING = 0.02, 0.1
# No actor gets further ahead of the others than this.
_QUANTUM_SECONDS = 0.05
_STRETCHES = 100


class _Scheduler:
    """An actor goes on only when the clocks of those that are running have caught up with it."""

    def __init__(self, actors: int, seconds: float, delay: float) -> None:
        self.delay, self._seconds = delay, seconds
        self.slowness = 1 + _REPORTING + _HOUSEKEEPING / actors
        self.lock = threading.Lock()
        self.free_at = 0.0  # one actor hosts all shared state
        self.bests: dict[int, Solution] = {}  # the last of each stretch of the run
        self._waiting = dict.fromkeys(range(actors), 0.0)
        self._lead: dict[int, float] = {}  # running actor: its clock, less the real one
        self._turns = [threading.Semaphore(0) for _ in range(actors)]
        self._changed = threading.Condition()

    def note_best(self, best: Solution, moment: float) -> None:
        moment = max([moment, *(each.seconds for each in self.bests.values())])
        self.bests[int(_STRETCHES * moment / self._seconds)] = replace(best, seconds=moment)

    def direct(self, cores: int) -> None:
        """Until every actor has left."""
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
    def __init__(self, pool: Pool, scheduler: _Scheduler, actor: int) -> None:
        super().__init__(pool, on_best=lambda best: scheduler.note_best(best, self.now()))
        self._scheduler, self._actor, self._lock = scheduler, actor, scheduler.lock
        scheduler.await_turn(actor)
        self._moment, self._resumed_at = 0.0, time.thread_time()

    def now(self) -> float:
        return self._moment + (time.thread_time() - self._resumed_at) * self._scheduler.slowness

    def sleep(self, seconds: float) -> None:
        self._resume_at(self.now() + seconds)

    def is_closed(self) -> bool:
        if time.thread_time() > self._resumed_at + _QUANTUM_SECONDS:
            self.sleep(0)
        return self.closed

    def deliver(self, solution: Solution) -> None:
        self.sleep(self._scheduler.delay)
        self.offer(solution)

    def sample(self, name: SetName, draw: float) -> Solution | None:
        self.sleep(self._scheduler.delay)
        with self._lock:
            return super().sample(name, draw)

    def call(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        scheduler, question = self._scheduler, pickle.dumps(args, protocol=5)
        self.sleep(0)
        with scheduler.lock:
            arrival, began, best = self.now(), time.thread_time(), self.best()
            state = self.pool.shared.get(kind, instance)
            answer = pickle.dumps(method(state, *pickle.loads(question)), protocol=5)
            message = scheduler.delay + _BYTE_SECONDS * (len(question) + len(answer))
            service = time.thread_time() - began + message * _SERVING_SHARE
            done_at = scheduler.free_at = max(scheduler.free_at, arrival) + service
            if self.best() is not best:
                scheduler.note_best(self.best(), done_at)
        self._resume_at(done_at + message * (1 - _SERVING_SHARE))
        return pickle.loads(answer)

    def _resume_at(self, moment: float) -> None:
        self._scheduler.step_off(self._actor, back_at=moment)
        self._scheduler.await_turn(self._actor)
        self._moment, self._resumed_at = moment, time.thread_time()


def emulate(
    instance: Instance,
    heuristics: Sequence[Heuristic],
    seconds: float,
    seed: int,
    settings: PoolSettings | None = None,
    *,
    start: Solution | None = None,
    cores: int | None = None,
    delay: float = MESSAGE_SECONDS,
) -> Result:
    """One actor for each heuristic. `seconds` is search time: no Ray starts, and no head start.

    The result has more seconds than that if shared state was late with its best solution.
    """
    initial = require_feasible(instance, instance.original, "the original").cost
    first = (start or Solution(instance.original, initial, id=ORIGINAL)).compact()
    pool = Pool(first, settings, lower_bound(instance))
    scheduler = _Scheduler(len(heuristics), seconds, delay)
    for heuristic in {type(heuristic): heuristic for heuristic in heuristics}.values():
        load_all(heuristic, instance)

    def act(actor: int) -> Context:
        link: PoolLink = _Link(pool, scheduler, actor)
        if not pool.settings.share:
            link = IsolatedLink(Pool(first, settings, pool.bound), link)
        try:
            name, stream = f"actor-{actor}", (seed, actor)
            context = Context(instance, link, seconds=seconds, seed=stream, name=name)
            heuristics[actor].run(context)
            return context
        finally:
            scheduler.step_off(actor)

    with ThreadPoolExecutor(len(heuristics)) as threads:
        acting = threads.map(act, range(len(heuristics)))
        scheduler.direct(cores or local_cpus())
        contexts = list(acting)
    incumbent = Incumbent(instance, pool.settings, initial, Beginning(first))
    for context in contexts:
        incumbent.lineage.learn(context.provenance.new_ancestors())
    for best in scheduler.bests.values():
        verdict = require_feasible(instance, best.assignment, f"a solution by {best.finder}")
        incumbent.take(best, verdict, best.seconds)
    incumbent.pool.restore(pool.sets)
    return incumbent.result(
        seconds=max(seconds, incumbent.history[-1].seconds),
        stop_reason="time_limit",
        actors=tuple(_figures(context, pool, seconds) for context in contexts),
        notes=("the actors were emulated on a virtual clock",),
        time_limit=seconds,
    )


def _figures(context: Context, pool: Pool, seconds: float) -> ActorFigures:
    return ActorFigures(
        context.name,
        "finished",
        trials=context.trials,
        search_seconds=seconds,
        figures=context.figures,
        saved=pool.saved[context.name],
        schedules=context.schedules,
        offered=max(context.offers, pool.entered[context.name]),
        entered=pool.entered[context.name],
        adopted=len(context.provenance.adopted),
    )
