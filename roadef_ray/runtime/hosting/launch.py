"""Where the coordinator runs: in a child process, or on the Ray that the caller started."""

import contextlib
import os
import queue
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path

from roadef_ray.runtime.actors.parcel import pack
from roadef_ray.runtime.hosting import private_ray
from roadef_ray.runtime.messages import STOP, Job, SearchFailed, Update, Where
from roadef_ray.runtime.news import News


def caller_has_ray() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and bool(ray.is_initialized())


class Launch(ABC):
    """A running coordinator. No method waits for longer than it is told to."""

    def __init__(self) -> None:
        self._line, self._far_end = Pipe()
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
        super().__init__()
        packed = pack(job)
        self._folder = private_ray.make_folder()
        self._log = Path(self._folder, "coordinator.log")
        self._has_job = threading.Event()
        environment = dict(os.environ) if address else private_ray.local_environment(self._folder)
        environment |= {"RAY_COLOR_PREFIX": "0"}
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, [*sys.path, ""]))
        if address:
            environment["RAY_ADDRESS"] = address
        with self._log.open("w") as log, self._far_end:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-Pm",
                    "roadef_ray.runtime.hosting.child",
                    str(self._far_end.fileno()),
                ],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[self._far_end.fileno()],
                start_new_session=True,
            )
        where = Where(address, dashboard, self._folder)
        self._thread = threading.Thread(target=self._talk, args=[where, packed], daemon=True)
        self._thread.start()

    def ask_to_stop(self) -> None:
        if self._has_job.is_set():
            with contextlib.suppress(OSError):
                self._line.send(STOP)

    def close(self) -> None:
        private_ray.remove(self._process.pid, self._folder)
        self._process.wait()
        self._thread.join(1)
        self._line.close()

    def _talk(self, where: Where, packed: bytes) -> None:
        with contextlib.suppress(OSError):
            self._line.send(where)
            self._line.send_bytes(packed)
        self._has_job.set()
        self._listen()

    def _last_words(self) -> str:
        with contextlib.suppress(OSError):
            return "".join(f"\n{line}" for line in self._log.read_text().splitlines()[-5:])
        return ""


class OnCallersRay(Launch):
    def __init__(self, job: Job) -> None:
        from roadef_ray.runtime.coordinator import Coordinator
        from roadef_ray.runtime.hosting.ray_cluster import callers_cpus

        super().__init__()
        # Ray would copy the actors' logs to the caller's terminal.
        self._news = News(replace(job, actors_log=False), self._far_end)
        self._coordinator = Coordinator(self._news, is_private=False, lent_cpus=callers_cpus())
        self._thread = threading.Thread(target=self._coordinate, args=[self._far_end], daemon=True)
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
