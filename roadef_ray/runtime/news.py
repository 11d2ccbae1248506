"""The coordinator's line to the driver. It does not load Ray, so the head start need not wait."""

import contextlib
import threading
from collections.abc import Iterator
from multiprocessing.connection import Connection

from roadef_ray.basics.errors import InputError
from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.heuristics.pool import Solution
from roadef_ray.runtime.messages import Job, SearchFailed, Update

# As much of an anneal is lost with whoever holds it.
CHECKPOINT_SECONDS = 2.0


class News:
    def __init__(self, job: Job, driver: Connection) -> None:
        self.job = job
        self.best, self.checkpoint = job.start, job.checkpoint
        self.stopping = threading.Event()
        self.head_start_searches = threading.Event()
        self.actors_search = threading.Event()
        self._driver = driver
        self._lock = threading.RLock()

    def send(self, update: Update) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._driver.send(update)

    def note(self, text: str) -> None:
        self.send(Update(note=text))

    def found(self, solution: Solution) -> None:
        with self._lock:
            if solution.cost < self.best.cost:
                self.best = solution.compact()
                self.send(Update(best=self.best))

    def keep(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.send(Update(checkpoint=checkpoint))

    @contextlib.contextmanager
    def finishing(self) -> Iterator[None]:
        """Send the last update when the block ends, with its error if it raises one."""
        try:
            yield
        except Exception as error:
            self.finish(error)
        else:
            self.finish()

    def finish(self, error: Exception | None = None) -> None:
        if error and not isinstance(error, InputError | SearchFailed):
            error = SearchFailed(f"{type(error).__name__}: {error}")
        self.send(Update(error=error, is_last=True))
