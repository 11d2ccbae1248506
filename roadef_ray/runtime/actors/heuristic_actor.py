"""One heuristic on one CPU."""

import os
import threading
import time
from collections.abc import Mapping
from typing import Any

import ray

from roadef_ray.basics.garbage import without_garbage_collection
from roadef_ray.heuristics.compiling import Compilation
from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.warmup import SKETCH, sets_for, warm_up
from roadef_ray.kernels.jit.compiler import load_numba
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.link import RemoteLink
from roadef_ray.runtime.actors.metrics import Board
from roadef_ray.runtime.actors.parcel import Parcel
from roadef_ray.runtime.actors.release import require_release
from roadef_ray.runtime.hosting.private_ray import USER_HOME_VARIABLE
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.result import ActorFigures

_SAMPLE_SECONDS = 0.05
# A sync evaluates a solution from scratch, so on a huge instance syncs become rarer.
_MOST_SYNC_SHARE = 0.03
_LONGEST_SYNC_GAP = 2.0


class HeuristicActor:
    def __init__(self, name: str, log: bool, release: str) -> None:
        require_release(release)
        self._name, self._log = name, log
        if USER_HOME_VARIABLE in os.environ:
            os.environ["HOME"] = os.environ[USER_HOME_VARIABLE]

    def __repr__(self) -> str:
        return getattr(self, "_name", "heuristic")

    def run(
        self,
        parcel: Parcel,
        instance: Instance,
        pool: Any,
        seed: tuple[int, ...],
        iterations: int | None,
        desks: Mapping[Any, Any],
    ) -> None:
        """Search from the pool's best solution for the time that is left."""
        name = self._name.partition("/")[2]
        starts = ray.get(pool.enlist.remote(name))
        with without_garbage_collection():
            load_numba()  # a user's compiled code may call our kernels as soon as it is unpacked
        heuristic = parcel.open()
        board = Board(self._name, "actor", dict(heuristic), self._log)
        # The sketch's kernel joins a search when it is ready, which would keep it from repeating.
        lacks_sketch = SKETCH in sets_for([heuristic], instance) and not SKETCH.is_cached
        spares_compiler = lacks_sketch and not iterations
        warm_up(heuristic, limited=instance.limits is not None, spares_compiler=spares_compiler)
        link = RemoteLink(name, instance, pool, desks)
        # Asked last: any wait after this would put the actor's deadline behind the run's.
        seconds = ray.get(pool.time_left.remote())
        context = Context(
            instance,
            link,
            seconds=seconds,
            iterations=iterations,
            seed=(*seed, starts),
            name=name,
            spares_compiler=spares_compiler,
        )
        reporter = _Reporter(context, link, board, starts)
        reporter.start()
        try:
            with Compilation([SKETCH] if spares_compiler else [], processes=1):
                heuristic.run(context)
        finally:
            reporter.finish()


class _Reporter(threading.Thread):
    """Talks to the pool beside the search, whose kernels release the interpreter lock."""

    def __init__(self, context: Context, link: RemoteLink, board: Board, restarts: int) -> None:
        super().__init__(daemon=True)
        self._context, self._link, self._board = context, link, board
        self._node = ray.get_runtime_context().get_node_id()
        self._restarts = restarts
        self._began = time.monotonic()
        self._samples: list[Sample] = []
        self._is_done = threading.Event()
        self._error: Exception | None = None

    def run(self) -> None:
        due = 0.0
        try:
            while not self._is_done.wait(_SAMPLE_SECONDS):
                self._sample()
                if self._context.spares_compiler and SKETCH.is_cached:
                    self._context.spares_compiler = False
                if time.monotonic() >= due:
                    spent = time.thread_time()
                    self._sync()
                    gap = (time.thread_time() - spent) / _MOST_SYNC_SHARE
                    due = time.monotonic() + max(self._link.pause, min(gap, _LONGEST_SYNC_GAP))
        except Exception as error:
            self._error = error
            self._link.close()

    def finish(self) -> None:
        self._is_done.set()
        self.join()
        if self._error:
            raise self._error
        self._sample()
        self._sync()

    def _sample(self) -> None:
        name, cost, figures = self._context.name, self._link.verified_cost, self._context.figures
        self._samples.append(Sample(time.monotonic(), name, cost, figures))

    def _sync(self) -> None:
        context, now = self._context, time.monotonic()
        figures = ActorFigures(
            context.name,
            "running",
            trials=context.trials,
            search_seconds=now - self._began,
            figures=context.figures,
            node=self._node,
            restarts=self._restarts,
            proven_bound=context.proven_bound,
            unpaid_seconds=context.unpaid_seconds,
            schedules=context.schedules,
        )
        # Times go out relative to now, and the pool puts them on its own clock.
        samples = [sample._replace(time=sample.time - now) for sample in self._samples]
        self._samples = []
        self._link.sync(figures, samples)
        shown = {
            "trials_per_second": figures.trials_per_second,
            "saved": self._link.saved,
        } | context.figures
        if context.proven_bound:
            shown["proven_bound"] = context.proven_bound
        cost = self._link.verified_cost
        self._board.show(**(shown if cost is None else {"best_cost": cost} | shown))
