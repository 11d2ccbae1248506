"""Starting the controller's process. This imports little, so that it can come before all else."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from multiprocessing import Pipe
from pathlib import Path

from roadef_ray.runtime.hosting import private_ray
from roadef_ray.runtime.hosting.cpus import local_cpus

# A smaller model is read at once, and may be solved without Ray.
_LEAST_MODEL_BYTES = 50_000
# An instance seldom takes more than this for each byte of its file. Ray puts any excess on disk.
_BYTES_PER_BYTE, _MOST_BYTES_AHEAD = 2, 2**30


@dataclass(frozen=True)
class Where:
    """A cluster's address or, without one, the settings of a private Ray."""

    address: str | None
    dashboard: bool
    cpus: int | None
    instance_bytes: int


class ChildProcess:
    """It starts a private Ray at once, and expects its job on `line`."""

    def __init__(self, where: Where, module: str = "roadef_ray.runtime.hosting.child") -> None:
        self.line, far_end = Pipe()
        self._folder = folder = private_ray.make_folder()
        self._log = Path(folder, "controller.log")
        environment = dict(os.environ) if where.address else private_ray.local_environment(folder)
        environment |= {"RAY_COLOR_PREFIX": "0"}
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, [*sys.path, ""]))
        if where.address:
            environment["RAY_ADDRESS"] = where.address
        with self._log.open("w") as log, far_end:
            self.line.send((where, folder))
            self._process = subprocess.Popen(
                [sys.executable, "-Pm", module, str(far_end.fileno())],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )

    def end(self) -> None:
        """With all that it has started."""
        private_ray.remove(self._process.pid, self._folder)
        self._process.wait()

    def last_words(self) -> str:
        with contextlib.suppress(OSError):
            return "".join(f"\n{line}" for line in self._log.read_text().splitlines()[-5:])
        return ""


def leave_signals_to_the_driver() -> None:
    """A signal to the whole process tree is a stop, and the last solutions are still wanted."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)


def caller_has_ray() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and bool(ray.is_initialized())


def ray_address(asked: str | None) -> str:
    return asked or os.environ.get("RAY_ADDRESS") or "local"


_ahead: ContextVar[ChildProcess | None] = ContextVar("ahead", default=None)


@contextlib.contextmanager
def ray_ahead(
    model: str, address: str | None, cpus: int | None, *, dashboard: bool
) -> Iterator[None]:
    """Start a private Ray while the model is read, for a run with these settings in the block."""
    is_private = ray_address(address) == "local"
    with contextlib.suppress(OSError):
        size = os.path.getsize(model)
        is_worth_it = size >= _LEAST_MODEL_BYTES and not model.endswith(".gz")
        if is_private and is_worth_it and (cpus is None or cpus > 0):
            room = min(_BYTES_PER_BYTE * size, _MOST_BYTES_AHEAD)
            _ahead.set(ChildProcess(Where(None, dashboard, cpus or local_cpus(), room)))
    try:
        yield
    finally:
        if unused := take_ahead():
            unused.end()


def take_ahead() -> ChildProcess | None:
    child = _ahead.get()
    _ahead.set(None)
    return child
