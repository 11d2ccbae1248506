"""Where the coordinator runs: in a child process, or on the Ray that the caller started."""

import contextlib
import queue
import sys
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from roadef_ray.runtime.actors.parcel import pack
from roadef_ray.runtime.hosting.child_process import ChildProcess, Where, take_ahead
from roadef_ray.runtime.messages import STOP, Job, SearchFailed, Update
from roadef_ray.runtime.news import News


def caller_has_ray() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and bool(ray.is_initialized())


class Launch(ABC):
    """A running coordinator. No method waits for longer than it is told to."""

    def __init__(self, line: Connection) -> None:
        self._line = line
        self._updates: queue.SimpleQueue[Update] = queue.SimpleQueue()

    def updates(self, timeout: float) -> list[Update]:
        """All that arrive in this time, so that a burst of improvements is handled as one."""
        arrived: list[Update] = []
        until = time.monotonic() + timeout
        with contextlib.suppress(queue.Empty):
            while not (arrived and arrived[-1].is_last):
                arrived.append(self._updates.get(timeout=max(0, until - time.monotonic())))
        return arrived

    @abstractmethod
    def ask_to_stop(self) -> None:
        """Have the actors send their last solutions, after which the last update follows."""

    @abstractmethod
    def close(self) -> None:
        """Remove what the run started."""

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while not (update := self._line.recv()).is_last:
                self._updates.put(update)
            self._updates.put(update)
            return
        lost = SearchFailed(f"the process that held the Ray connection ended{self._last_words()}")
        self._updates.put(Update(error=lost, is_last=True))

    def _last_words(self) -> str:
        return ""


class InChildProcess(Launch):
    """Ray's environment, signal handlers, output and slow start all stay out of the caller."""

    def __init__(self, job: Job, address: str | None, dashboard: bool) -> None:
        packed = pack(job)
        size = sum(getattr(value, "nbytes", 0) for value in job.instance.arrays().values())
        self._child = take_ahead() or ChildProcess(Where(address, dashboard, job.cpus, size))
        super().__init__(self._child.line)
        self._has_job = threading.Event()
        self._thread = threading.Thread(target=self._talk, args=[packed], daemon=True)
        self._thread.start()

    def ask_to_stop(self) -> None:
        if self._has_job.is_set():
            with contextlib.suppress(OSError):
                self._line.send(STOP)

    def close(self) -> None:
        self._child.end()
        self._thread.join(1)
        self._line.close()

    def _talk(self, packed: bytes) -> None:
        with contextlib.suppress(OSError):
            self._line.send_bytes(packed)
        self._has_job.set()
        self._listen()

    def _last_words(self) -> str:
        return self._child.last_words()


class OnCallersRay(Launch):
    def __init__(self, job: Job) -> None:
        from roadef_ray.runtime.coordinator import Coordinator
        from roadef_ray.runtime.hosting.ray_cluster import callers_cpus

        line, far_end = Pipe()
        super().__init__(line)
        # Ray would copy the actors' logs to the caller's terminal.
        self._news = News(replace(job, actors_log=False), far_end)
        self._coordinator = Coordinator(self._news, is_private=False, lent_cpus=callers_cpus())
        self._thread = threading.Thread(target=self._coordinate, args=[far_end], daemon=True)
        self._thread.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def ask_to_stop(self) -> None:
        self._news.stopping.set()

    def close(self) -> None:
        self.ask_to_stop()
        self._thread.join(0.2)

    def _coordinate(self, driver: Connection) -> None:
        with driver, self._news.finishing():
            self._coordinator.run()
