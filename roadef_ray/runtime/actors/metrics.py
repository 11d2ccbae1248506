"""What an actor shows in Ray's dashboard: its row in the table, its log and its gauges."""

import re
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from ray.util.metrics import Gauge

from roadef_ray.runtime.result import figures_text

_SECONDS_BETWEEN_LINES = 2.0
_LONGEST_TITLE = 300


def title(name: str, parameters: Mapping[str, Any]) -> str:
    """An actor's repr. Ray reads it once, so it can hold no figure."""
    # Switches that are on say least, so they are the first to be cut off.
    ordered = sorted(parameters.items(), key=lambda item: item[1] is True)
    words = (f"{key}={value}" for key, value in ordered if value is not None)
    return " ".join([name.partition("/")[2], *words])[:_LONGEST_TITLE]


class Metrics:
    """Each figure is a gauge under each of the `prefixes`."""

    def __init__(self, name: str, prefixes: Sequence[str], heading: str, log: bool) -> None:
        run, _, actor = name.partition("/")
        self._tags = {"run": run, "actor": actor}
        self._prefixes, self._log = prefixes, log
        self._gauges: dict[str, Gauge] = {}
        self._shown_at = 0.0
        self.print(f"{run}/{heading}")

    def show(self, figures: dict[str, float]) -> None:
        if time.monotonic() < self._shown_at + _SECONDS_BETWEEN_LINES:
            return
        self._shown_at = time.monotonic()
        for prefix in self._prefixes:
            for key, value in figures.items():
                metric = re.sub(r"\W", "_", f"roadef_{prefix}_{key}", flags=re.ASCII)
                if metric not in self._gauges:
                    self._gauges[metric] = Gauge(metric, key.replace("_", " "), tuple(self._tags))
                self._gauges[metric].set(value, self._tags)
        self.print(figures_text(figures))

    def print(self, text: str) -> None:
        if self._log:
            # The dashboard opens an actor's stderr first.
            print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)
