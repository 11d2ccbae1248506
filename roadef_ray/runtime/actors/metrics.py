"""An actor's figures, for its log in the dashboard and for Prometheus."""

import re
import sys
import time
from typing import Any

from ray.util.metrics import Gauge

from roadef_ray.runtime.result import figures_text

_SECONDS_BETWEEN_LINES = 2.0


class Board:
    def __init__(self, name: str, kind: str, parameters: dict[str, Any], log: bool) -> None:
        run, _, actor = name.partition("/")
        self._tags = {"run": run, "actor": actor}
        self._kind = kind
        self._gauges: dict[str, Gauge] = {}
        self._shown_at = 0.0
        self._log = log
        self._print(name, *(f"{key}={value}" for key, value in parameters.items()))

    def show(self, **figures: float) -> None:
        if time.monotonic() < self._shown_at + _SECONDS_BETWEEN_LINES:
            return
        self._shown_at = time.monotonic()
        for key, value in figures.items():
            if key not in self._gauges:
                metric = re.sub(r"\W", "_", f"roadef_{self._kind}_{key}", flags=re.ASCII)
                self._gauges[key] = Gauge(metric, key.replace("_", " "), tuple(self._tags))
            self._gauges[key].set(value, self._tags)
        self._print(figures_text(figures))

    def _print(self, *words: str) -> None:
        if self._log:
            # The dashboard opens an actor's stderr first.
            print(*words, file=sys.stderr, flush=True)
