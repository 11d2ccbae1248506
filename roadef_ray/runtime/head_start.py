"""Using the seconds that Ray takes to start for a first search."""

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.events import CHECKPOINT_SECONDS, Events
from roadef_ray.runtime.messages import Job, Update
from roadef_ray.search.compiling import Compilation
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import HeadStart, Heuristic
from roadef_ray.search.kernel_sets import warm_up
from roadef_ray.search.link import Extension, LocalLink
from roadef_ray.search.pool import ONLY_THE_BEST, Pool
from roadef_ray.search.solution import Solution

_NAME = "head start"
_FIRST_SECONDS, _PROOF_SECONDS = 3.0, 3.0
# With more time left, the actors' start goes first. With less than the second, they come too late.
_AMPLE_SECONDS, _LAST_SECONDS = 8.0, 2.0
_NICENESS = 10
# The driver must have the last solution before the deadline, even on a busy machine.
_MARGIN_SECONDS = 0.15


def head_start(events: Events) -> None:
    job = events.job
    if job.head_start:
        # Not in this process, where the compiler and Ray's start would wait for each other.
        with Compilation([job.head_start.kernels], processes=1) as compilation:
            compilation.wait()
        job.head_start.kernels.load()
        events.head_start_searches.set()
        if job.head_start.lead_in:
            _lead_in(events, job.head_start.lead_in)
        _search_until_actors_do(events, job.head_start)
    # The driver has the declared kernels compiled.
    for heuristic in job.heuristics:
        has_kernels = type(heuristic).warm_up is not Heuristic.warm_up
        if has_kernels and not (events.actors_search.is_set() or heuristic.kernels(job.instance)):
            warm_up(heuristic, limited=job.instance.limits is not None)


def stands_in_for_actors(job: Job) -> bool:
    """Whether it does what they would. A plan has threads of its own to go on with."""
    if not job.head_start or job.instance.limits:
        return False
    return all(heuristic == job.head_start.search for heuristic in job.heuristics)


def _lead_in(events: Events, heuristic: Heuristic) -> None:
    """The actors take its shared state over, and without them it ends here."""
    for kernels in heuristic.kernels(events.job.instance):
        kernels.load()
    link = _LeadInLink(events, events.job.start, math.inf)
    link.pool.shared.resume(events.checkpoints)
    link.run(heuristic, turn=0)
    if not _is_relieved(events):
        events.keep(events.checkpoints)


def _search_until_actors_do(events: Events, heuristics: HeadStart) -> None:
    """Nobody knows how long Ray will take, so each search is longer than the last."""
    seconds, turn = _FIRST_SECONDS, 0
    while _time_left(events) > 0 and not _is_over(events):
        length = seconds if _time_left(events) >= 2 * seconds else math.inf
        _Link(events, events.best, length).run(heuristics.search, turn)
        if turn == 0 and heuristics.prover:
            context = _ProvingLink(events, events.best, _PROOF_SECONDS).run(heuristics.prover, 0)
            events.send(Update(proven_bound=context.proven_bound))
        seconds, turn = 1.5 * seconds, turn + 1


def _is_over(events: Events) -> bool:
    return _is_relieved(events) or events.stopping.is_set()


def _is_relieved(events: Events) -> bool:
    return events.actors_search.is_set() and _time_left(events) > _LAST_SECONDS


def _time_left(events: Events) -> float:
    return events.time_left - _MARGIN_SECONDS


class _Link(LocalLink):
    """For one search of at most so many seconds."""

    def __init__(self, events: Events, start: Solution, seconds: float) -> None:
        pool = Pool(start, ONLY_THE_BEST, clock=lambda: time.time() - events.job.began)
        super().__init__(pool, on_best=self._found, until=lambda: _is_over(events))
        self._events, self._seconds = events, seconds

    def run(self, heuristic: Heuristic, turn: int) -> Context:
        job = self._events.job
        optional = [each for each in heuristic.kernels(job.instance) if each.is_optional]
        self._context = Context(
            job.instance,
            self,
            seconds=min(self._seconds, _time_left(self._events)),
            elapsed=self.pool.clock(),
            seed=(job.portfolio.seed, turn),
            name=_NAME,
            spares_compiler=not all(each.is_cached for each in optional),
        )
        heuristic.run(self._context)
        return self._context

    def extension(self) -> Extension:
        return self._events.extension if self._seconds == math.inf else Extension()

    def _found(self, solution: Solution) -> None:
        self._events.found(solution, self._context.provenance.new_ancestors())
        if _time_left(self._events) > _AMPLE_SECONDS:
            _give_way()


class _ProvingLink(_Link):
    def is_closed(self) -> bool:
        """The actors do not take a proof over."""
        return False


class _LeadInLink(_Link):
    _kept_at = 0.0

    def call(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        events = self._events
        if _is_relieved(events):
            return None
        answer = super().call(instance, kind, method, *args)
        if not _is_relieved(events):
            events.checkpoints = {**events.checkpoints, **self.pool.shared.checkpoints()}
            if time.monotonic() > self._kept_at + CHECKPOINT_SECONDS:
                self._kept_at = time.monotonic()
                events.keep(events.checkpoints)
        return answer


def _give_way() -> None:
    """Once there is an improvement in hand, the actors' start matters more than this search."""
    if sys.platform == "linux":  # elsewhere, a priority is the whole process's
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
