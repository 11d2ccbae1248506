"""Running the heuristics on one of a plan's instances: in this process, or on Ray."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.relief import Reliever
from roadef_ray.heuristics.warmup import FOR_PLANS, GREEDY_PLANS
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Assignment, Instance
from roadef_ray.search.compiling import Compilation
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.kernel_sets import warm_up
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import ONLY_THE_BEST, Pool
from roadef_ray.search.solution import Solution

# Given an instance, a start, a cost that is good enough, seconds, and a heuristic to run in place
# of the portfolio's.
OnRay = Callable[[Instance, Assignment, int, float, Heuristic | None], Assignment]

# Ray takes about half of this to start.
SHORTEST_RAY_SECONDS = 14.0
# Of the time that is left: for a brief search, and for a thorough one that is not the last.
_BRIEF_SHARE, _EARLIER_SHARE = 0.25, 0.92
_MOST_SECOND_THOUGHTS, _PIECES = 30_000_000, 10


@functools.cache
def _compile() -> None:
    """Before a search's clock starts, or it would end early and the plan would not repeat."""
    warm_up(Adaptive(), limited=True)


@dataclass
class SearchEngine:
    """A greedy or brief search counts its trials, so that a small plan repeats with its seed."""

    seed: int
    deadline: float
    stop: threading.Event
    on_ray: OnRay
    cpus: int = 1
    # Kernels compile in other processes, which the time limit can end.
    _compilation: Compilation | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._compilation:
            self._compilation.end()

    @property
    def has_greedy(self) -> bool:
        return GREEDY_PLANS.is_cached

    @property
    def has_all(self) -> bool:
        return all(each.is_cached for each in FOR_PLANS)

    def compile(self) -> bool:
        """Begin, unless that is done, and return whether it is still going on."""
        self._compilation = self._compilation or Compilation(FOR_PLANS, self.cpus)
        return self._compilation.is_running

    @property
    def time_left(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.monotonic())

    @contextlib.contextmanager
    def sparing(self, seconds: float) -> Iterator[None]:
        """The block leaves so many for what follows it."""
        self.deadline -= seconds
        yield
        self.deadline += seconds

    @contextlib.contextmanager
    def keeping_time_to_finish(self, began: float) -> Iterator[None]:
        """The block orders a first end state. The last must be ordered within the limit too."""
        searched = time.monotonic()
        yield
        now = time.monotonic()
        self.deadline -= min(4 * (now - searched), 2 * (now - began))

    def greedy(self, instance: Instance, start: Assignment, enough: int) -> Assignment:
        context = self._context(instance, start, None, self.time_left)
        state, trials = (
            context.state,
            min(300 * instance.process_count + 20_000, _MOST_SECOND_THOUGHTS),
        )
        reliever = Reliever(context, state)
        reliever.sweep()
        latest = context.time_left * 3 / 4
        for _ in range(_PIECES):
            if state.totals.cost > enough and context.time_left > latest:
                reliever.reconsider(trials // _PIECES)
        return state.kept

    def brief(
        self,
        instance: Instance,
        start: Assignment,
        enough: int,
        trials: int,
        heuristic: Heuristic | None = None,
    ) -> Assignment:
        _compile()
        seconds = self.time_left * _BRIEF_SHARE
        return _run(heuristic, self._context(instance, start, trials, seconds, enough))

    def thorough(
        self, instance: Instance, start: Assignment, enough: int, heuristic: Heuristic | None = None
    ) -> Assignment:
        """A heuristic other than the default leaves the last search a little time."""
        seconds = self.time_left * (_EARLIER_SHARE if heuristic else 1)
        if seconds >= SHORTEST_RAY_SECONDS:
            return self.on_ray(instance, start, enough, seconds, heuristic)
        return _run(heuristic, self._context(instance, start, None, seconds, enough))

    def _context(
        self,
        instance: Instance,
        start: Assignment,
        trials: int | None,
        seconds: float,
        enough: int = -1,
    ) -> Context:
        pool = Pool(Solution(start, evaluate(instance, start).cost), ONLY_THE_BEST)
        link = LocalLink(pool, until=lambda: self.stop.is_set() or pool.best.cost <= enough)
        return Context(instance, link, seconds=seconds, iterations=trials, seed=self.seed)


def _run(heuristic: Heuristic | None, context: Context) -> Assignment:
    (heuristic or Adaptive()).run(context)
    return context.best().assignment
