"""All that a heuristic sees of the world. Nothing here knows of Ray."""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.heuristics.pool import Pool, SetName, Solution
from roadef_ray.kernels.jit.rng import stream
from roadef_ray.kernels.state.solution import SolutionInfo, restore, solution_info
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.generator import generate
from roadef_ray.problem.instance import Instance
from roadef_ray.problem.limits import Limits

SLICE_TRIALS = 500_000
USUAL_RATE = 10_000_000
# An idle actor sees a stop within this time.
_NAP_SECONDS = 0.5

Desk = TypeVar("Desk")
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class PoolLink(Protocol):
    """A heuristic's way to the pool, and its clock, which an emulation replaces."""

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def offer(self, solution: Solution) -> None: ...
    def best(self) -> Solution: ...
    def sample(self, name: SetName, draw: float) -> Solution | None: ...
    def wait_for_entry(self, timeout: float) -> Solution | None: ...
    def is_closed(self) -> bool: ...
    def consult(
        self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any
    ) -> Any: ...


class LocalLink(PoolLink):
    """A link to a pool in this process, for heuristics that run without Ray."""

    def __init__(
        self,
        pool: Pool,
        on_best: Callable[[Solution], None] = lambda _: None,
        until: Callable[[], bool] = lambda: False,
    ) -> None:
        self.pool = pool
        self.entries: deque[Solution] = deque(maxlen=1)
        self.closed = False
        self._on_best = on_best
        self._until = until
        self._lock = threading.Lock()

    def offer(self, solution: Solution) -> None:
        with self._lock:
            if self.pool.offer(solution):
                self.entries.append(solution)
                if solution is self.pool.best:
                    self._on_best(solution)

    def best(self) -> Solution:
        return self.pool.best

    def sample(self, name: SetName, draw: float) -> Solution | None:
        return self.pool.sample(name, draw)

    def wait_for_entry(self, timeout: float) -> Solution | None:
        # Nobody else can add an entry, so there is nothing to wait for.
        self.closed = self.closed or not self.entries
        return self.entries.popleft() if self.entries else None

    def consult(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        with self._lock:
            best = self.pool.best
            answer = method(self.pool.desk(kind, instance), *args)
            if self.pool.best is not best:
                self._on_best(self.pool.best)
        return answer

    def is_closed(self) -> bool:
        return self.closed or self._until()


class Context:
    """The instance, a search state, random numbers, the pool and the budget of one actor."""

    def __init__(
        self,
        instance: Instance,
        link: PoolLink,
        *,
        seconds: float,
        iterations: int | None = None,
        seed: int | tuple[int, ...] = 0,
        name: str = "local",
        spares_compiler: bool = False,
    ) -> None:
        self.instance = instance
        self.spares_compiler = spares_compiler  # for now, keeps to kernels that compile quickly
        self.name = name
        self.generator = np.random.default_rng(seed)
        self.rng = stream(self.generator)
        self.trials = 0
        self.proven_bound = 0
        self.figures: dict[str, float] = {}
        self.schedules: tuple[str, ...] = ()  # rows of their table, as they were chosen
        self._link = link
        self._iterations = iterations
        self._seconds = seconds
        self._deadline = link.now() + seconds
        self._time_left_when_invested: float | None = None

    @cached_property
    def state(self) -> SolutionInfo:
        """This actor's search state. It begins at the pool's best solution."""
        return solution_info(self.instance, self.best().assignment)

    @property
    def time_left(self) -> float:
        return max(0.0, self._deadline - self._link.now())

    @property
    def progress(self) -> float:
        """From 0 to 1. With an iteration budget the clock plays no part, so that runs repeat."""
        if self._iterations:
            return min(1.0, self.trials / self._iterations)
        return 1 - self.time_left / self._seconds if self._seconds > 0 else 1.0

    @property
    def budget(self) -> float:
        """What is left of it, in seconds or trials. Unlike progress, actors agree on it."""
        return max(0, self._iterations - self.trials) if self._iterations else self.time_left

    @property
    def slice_trials(self) -> int:
        """How many trials a kernel should make before it returns to Python."""
        left = self._iterations - self.trials if self._iterations else math.inf
        return int(max(1, min(SLICE_TRIALS, left)))

    @property
    def rate(self) -> float:
        """Trials for each unit of the budget."""
        if self._iterations:
            return 1.0
        spent = self._seconds - self.time_left
        return self.trials / spent if self.trials and spent > 0 else USUAL_RATE

    def affordable(self, share: float) -> int:
        """About how many trials fit into this share of the run."""
        return int(share * self.rate * (self._iterations or self._seconds)) + 1

    def running(self) -> bool:
        return self.progress < 1 and self.time_left > 0 and not self._link.is_closed()

    @contextlib.contextmanager
    def investing(self) -> Iterator[None]:
        """Mark work that pays only when it ends, so that `stall_time` waits for it."""
        self._time_left_when_invested = self.time_left
        try:
            yield
        finally:
            self._time_left_when_invested = None

    @property
    def unpaid_seconds(self) -> float:
        then = self._time_left_when_invested
        return 0.0 if then is None else then - self.time_left

    def record(self, trials: int = 0, **figures: float) -> None:
        """Count trials just made, and show figures such as the temperature."""
        self.trials += int(trials)
        self.figures = self.figures | {name: float(value) for name, value in figures.items()}

    def note_schedule(self, name: str) -> None:
        if name not in self.schedules[-1:]:
            self.schedules += (name,)

    def offer(self, assignment: ArrayLike, cost: int) -> None:
        """Hand a feasible solution to the pool. It is copied, and the call does not wait."""
        self._link.offer(Solution(np.array(assignment), int(cost), self.name))

    def prove(self, bound: int) -> None:
        """Make known that no solution costs less than this."""
        self.proven_bound = max(self.proven_bound, bound)

    def offer_kept(self) -> None:
        self.offer(self.state.kept, self.state.totals.kept_cost)

    def best(self) -> Solution:
        """The best solution that any actor is known to have."""
        return self._link.best()

    def adopt_best(self) -> bool:
        """Continue from the best solution if it beats the kept one."""
        best = self.best()
        if is_better := bool(best.cost < self.state.totals.kept_cost):
            restore(self.state, best.assignment)
        return is_better

    def sample(self, name: SetName) -> Solution | None:
        """A random member of the `quality` or the `diverse` set, unless that is empty."""
        return self._link.sample(name, self.generator.random())

    def consult(
        self,
        kind: Callable[[Instance, Pool], Desk],
        method: Callable[Concatenate[Desk, Arguments], Answer],
        *args: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Answer | None:
        """Call the run's one `kind`, which all its actors share. `None` while that is away."""
        answer: Answer | None = self._link.consult(self.instance, kind, method, *args)
        return answer

    def idle(self, seconds: float) -> None:
        """Wait for others. A budget of trials runs down meanwhile, as time does."""
        naps = max(1, math.ceil(seconds / _NAP_SECONDS))
        for _ in range(naps):
            if self.running():
                self._link.sleep(seconds / naps)
        self.record(self.slice_trials if self._iterations else 0)

    def wait_for_entry(self) -> Solution | None:
        """Sleep until a solution enters the pool and return it; `None` once the run is over."""
        while self.running():
            if entry := self._link.wait_for_entry(self.time_left):
                return entry
        return None


def tiny_context(
    iterations: int | None = None, *, limited: bool = False, spares_compiler: bool = False
) -> Context:
    """For calling kernels once, so that they are compiled. Limits need kernels of their own."""
    instance = generate(processes=20, machines=4)
    if limited:
        instance.limits = Limits.none(20, 4)
    pool = Pool(Solution(instance.original, evaluate(instance).cost))
    return Context(
        instance,
        LocalLink(pool),
        seconds=1e9,
        iterations=iterations,
        spares_compiler=spares_compiler,
    )
