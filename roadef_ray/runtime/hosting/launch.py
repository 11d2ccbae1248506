"""Where the controller runs: in a child process, or on the Ray that the caller started."""

import contextlib
import math
import os
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from roadef_ray.runtime.actors.serialised import pack
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.hosting.child_process import ChildProcess, Where, take_ahead
from roadef_ray.runtime.messages import Command, Job, SearchFailed, Stop, Update

_USUAL_JOB_STOP_SECONDS = 3


def seconds_until_killed() -> float:
    """After a signal. `ray job stop` waits only so long for a job's processes."""
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" not in os.environ:
        return math.inf
    try:
        return int(os.environ["RAY_JOB_STOP_WAIT_TIME_S"])
    except (KeyError, ValueError):
        return _USUAL_JOB_STOP_SECONDS


class Launch(ABC):
    """A running controller. No method waits for longer than it is told to."""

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
    def send(self, command: Command) -> None:
        """After a `Stop` the actors send their last solutions, and the last update follows."""

    @abstractmethod
    def close(self) -> None:
        """Remove what the run started."""

    def _listen(self) -> None:
        is_disconnecting = False
        with contextlib.suppress(EOFError, OSError):
            while not (update := self._line.recv()).is_last:
                is_disconnecting |= update.is_disconnecting
                self._updates.put(update)
            self._updates.put(update)
            return
        lost = SearchFailed(f"the process that held the Ray connection ended{self._last_words()}")
        self._updates.put(Update(error=None if is_disconnecting else lost, is_last=True))

    def _last_words(self) -> str:
        return ""


class InChildProcess(Launch):
    """Ray's environment, signal handlers, output and slow start all stay out of the caller."""

    def __init__(self, job: Job, address: str | None, dashboard: bool) -> None:
        packed = pack(replace(job, has_dashboard=dashboard or bool(address)))
        size = sum(getattr(value, "nbytes", 0) for value in job.instance.arrays().values())
        self._child = take_ahead() or ChildProcess(Where(address, dashboard, job.cpus, size))
        super().__init__(self._child.line)
        self._commands: queue.SimpleQueue[Command | None] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=self._talk, args=[packed], daemon=True),
            threading.Thread(target=self._listen, daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def send(self, command: Command) -> None:
        self._commands.put(command)

    def close(self) -> None:
        self._commands.put(None)
        self._child.end()
        for thread in self._threads:
            thread.join(1)
        self._line.close()

    def _talk(self, packed: bytes) -> None:
        with contextlib.suppress(OSError):
            self._line.send_bytes(packed)
            for command in iter(self._commands.get, None):
                self._line.send(command)

    def _last_words(self) -> str:
        return self._child.last_words()


class OnCallersRay(Launch):
    def __init__(self, job: Job, control: Callable[[Events], None]) -> None:
        line, far_end = Pipe()
        super().__init__(line)
        # Ray would copy the actors' logs to the caller's terminal.
        self._events = Events(replace(job, actors_log=False, head_start=None), far_end)
        self._run_controller = control
        self._thread = threading.Thread(target=self._control, args=[far_end], daemon=True)
        self._thread.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, command: Command) -> None:
        self._events.receive(command)

    def close(self) -> None:
        self.send(Stop())
        self._thread.join(0.2)

    def _control(self, driver: Connection) -> None:
        with driver, self._events.finishing():
            self._run_controller(self._events)
