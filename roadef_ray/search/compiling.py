"""Filling the kernel cache in the background. Nothing here loads Numba into the caller.

Numba's compiler holds one core and cannot be interrupted, hence processes. For example:

    with Compilation(sets, processes=2) as compilation:
        while not sets[0].is_cached and compilation.is_running and time_is_left():
            time.sleep(0.05)
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from typing import Self

import cloudpickle

from roadef_ray.search.kernel_sets import KernelSet

_POLL_SECONDS = 0.05


class Compilation:
    """Compiles the sets that are not cached, the first ones first. With none, it starts nothing.

    Its processes end with the `with` block, or with the caller. Each finished kernel is kept.
    """

    def __init__(self, sets: Iterable[KernelSet], processes: int) -> None:
        self.sets = [each for each in sets if not each.is_cached]
        # The names are for whoever lists the processes.
        command = [sys.executable, "-Pm", __name__, *(each.name for each in self.sets)]
        path = os.pathsep.join(map(os.path.abspath, [*sys.path, ""]))
        self._children = [
            subprocess.Popen(
                command,
                env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,  # Ctrl-C is the caller's
            )
            for _ in range(min(processes, len(self.sets)))
        ]
        for pipe in filter(None, (child.stdin for child in self._children)):
            with contextlib.suppress(OSError):
                pipe.write(cloudpickle.dumps(self.sets))
                pipe.flush()

    @property
    def missing(self) -> list[KernelSet]:
        """Any that are left once it has stopped running must be loaded, which shows the cause."""
        return [each for each in self.sets if not each.is_cached]

    @property
    def is_running(self) -> bool:
        return bool(self.missing) and any(child.poll() is None for child in self._children)

    def wait(self) -> None:
        while self.is_running:
            time.sleep(_POLL_SECONDS)

    def end(self) -> None:
        for child in self._children:
            with contextlib.suppress(OSError), child:
                child.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()


def _compile(sets: list[KernelSet]) -> None:
    """First what nobody else is at; then the rest, in case whoever was at it has been ended."""
    for waits in (False, True):
        for each in sets:
            each.compile(waits=waits)


def _end_with_caller() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    # The compiler keeps nearly all that it makes, so looking for garbage is time lost.
    gc.disable()
    wanted = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_caller, daemon=True).start()
    _compile(wanted)
    os._exit(0)
