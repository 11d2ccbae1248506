"""A heuristic's way to the pool, to shared state, and to its clock."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from roadef_ray.problem.instance import Instance
from roadef_ray.search.pool import Pool, SetName
from roadef_ray.search.solution import Solution


class Extension(NamedTuple):
    """The seconds that a run has been given on top, and how much slower that makes its progress."""

    seconds: float = 0.0
    stretch: float = 1.0

    def by(self, seconds: float, time_left: float) -> "Extension":
        return Extension(self.seconds + seconds, self.stretch * (1 + seconds / time_left))


class PoolLink(Protocol):
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def extension(self) -> Extension:
        return Extension()

    def is_stopped_alone(self) -> bool:
        """Whether it is closed while the run goes on."""
        return False

    def deliver(self, solution: Solution) -> None:
        """An offer that the pool has seen when this returns."""
        self.offer(solution)

    def is_closed(self) -> bool: ...
    def offer(self, solution: Solution) -> None: ...
    def best(self) -> Solution: ...
    def sample(self, name: SetName, draw: float) -> Solution | None: ...
    def wait_for_entry(self, timeout: float) -> Solution | None: ...
    def call(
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

    def call(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        with self._lock:
            best = self.pool.best
            answer = method(self.pool.shared.get(kind, instance), *args)
            if self.pool.best is not best:
                self._on_best(self.pool.best)
        return answer

    def is_closed(self) -> bool:
        return self.closed or self._until()


class IsolatedLink(LocalLink):
    """The actor has a pool to itself. What it finds still goes out, and nothing comes back."""

    def __init__(self, own: Pool, outer: PoolLink) -> None:
        super().__init__(own, on_best=outer.offer, until=outer.is_closed)
        self._outer = outer

    def now(self) -> float:
        return self._outer.now()

    def sleep(self, seconds: float) -> None:
        self._outer.sleep(seconds)

    def extension(self) -> Extension:
        return self._outer.extension()

    def offer(self, solution: Solution) -> None:
        self.pool.offer(solution)
        self._outer.offer(solution)

    def wait_for_entry(self, timeout: float) -> None:
        self.sleep(min(timeout, 0.1))
