"""Progress on stderr while a plan is made. One that is ready at once shows none."""

import contextlib
import sys
import threading
import time

from roadef_ray.basics.names import counted, printable
from roadef_ray.planning.incumbent import Candidate

_FIRST_SECONDS = 2.0
_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 5.0


class PlanProgress:
    def __init__(self, started_at: float, time_limit: float, *, is_shown: bool) -> None:
        self._started_at, self._time_limit, self._is_shown = started_at, time_limit, is_shown
        self._phase, self._best, self._actors = "looking at the cluster", "", ""
        self._is_terminal = is_shown and sys.stderr.isatty()
        self._wipe = "\r\x1b[K" * self._is_terminal
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._tick, daemon=True)
        if is_shown:
            self._thread.start()

    def show(self, phase: str, best: Candidate | None = None) -> None:
        self._phase, self._actors = phase or self._phase, ""
        if best and best.batches:
            work = f"{counted(len(best.moved), 'move')} in {counted(len(best.batches), 'batch')}"
            self._best = f"; so far {work}, {best.end.objectives.broken:,} broken"

    def searching(self, actors: int) -> None:
        self._actors = f" with {actors} actors" if actors > 1 else " on Ray"

    def note(self, text: str) -> None:
        self._write(printable(text), "\n")

    def warn(self, text: str) -> None:
        """Even where no progress is shown."""
        with contextlib.suppress(OSError):
            print(
                f"{self._wipe}roadef-ray: warning: {printable(text)}", file=sys.stderr, flush=True
            )

    def end(self) -> None:
        self._is_over.set()
        if self._is_shown:
            self._thread.join()
            self._write("", "")

    def _tick(self) -> None:
        pause = _FIRST_SECONDS
        while not self._is_over.wait(pause):
            clock = f"{time.monotonic() - self._started_at:.0f} of {self._time_limit:g} s"
            line = f"{clock}  {self._phase}{self._actors}{self._best}"
            self._write(line, "" if self._is_terminal else "\n")
            pause = _TERMINAL_SECONDS if self._is_terminal else _LOG_SECONDS

    def _write(self, text: str, end: str) -> None:
        # A closed pipe or terminal is no reason to lose a plan.
        with contextlib.suppress(OSError):
            if self._is_shown:
                print(self._wipe + text, end=end, file=sys.stderr, flush=True)
