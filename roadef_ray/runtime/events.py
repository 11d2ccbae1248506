"""The controller's line to the driver. It does not load Ray, so the head start need not wait."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection

from roadef_ray.basics.errors import InputError
from roadef_ray.runtime.messages import ActorChange, Command, Job, SearchFailed, Stop, Update
from roadef_ray.search.link import Extension
from roadef_ray.search.pool import Sets
from roadef_ray.search.shared_state import Checkpoints
from roadef_ray.search.solution import Ancestor, Solution

# As much of an anneal is lost with whoever holds it.
CHECKPOINT_SECONDS = 2.0


class Events:
    def __init__(self, job: Job, driver: Connection) -> None:
        self.job = job
        self.best, self.checkpoints, self.extension = job.start, job.checkpoints, Extension()
        self.for_actors: deque[ActorChange] = deque()
        self.for_pool: deque[Solution | Sets] = deque()
        self.stopping = threading.Event()
        self.head_start_searches = threading.Event()
        self.actors_search = threading.Event()
        self._driver = driver
        self._lock = threading.RLock()
        self._has_finished = False

    @property
    def time_left(self) -> float:
        return self.job.deadline + self.extension.seconds - time.time()

    def receive(self, command: Command) -> None:
        match command:
            case Stop():
                self.stopping.set()
            case Extension():
                self.extension = command
            case ActorChange():
                self.for_actors.append(command)
            case Solution():
                self.found(command)
                self.for_pool.append(command)
            case Sets():
                self.for_pool.append(command)

    def send(self, update: Update) -> None:
        with self._lock, contextlib.suppress(OSError):
            if not self._has_finished:
                self._has_finished = update.is_last
                self._driver.send(update)

    def note(self, text: str) -> None:
        self.send(Update(note=text))

    def found(self, solution: Solution, ancestors: Sequence[Ancestor] = ()) -> None:
        with self._lock:
            if solution.cost < self.best.cost:
                self.best = solution.compact()
                self.send(Update(best=self.best, ancestors=ancestors))
            elif ancestors:
                self.send(Update(ancestors=ancestors))

    def keep(self, checkpoints: Checkpoints) -> None:
        if checkpoints:
            self.checkpoints = {**self.checkpoints, **checkpoints}
            self.send(Update(checkpoints=self.checkpoints))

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
