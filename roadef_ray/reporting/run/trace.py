"""What each actor had and did over time: as a file, and as charts need it."""

import csv
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import read_text
from roadef_ray.runtime.messages import Sample

# A trace from before the last two columns has only the others.
COLUMNS = ("seconds", "actor", "best_cost", "temperature", "k", "phase", "figures")
_MOST_ROWS = 20_000  # of each actor


class Trace:
    def __init__(self) -> None:
        self.phases: dict[str, list[tuple[float, float, str]]] = defaultdict(list)  # from, to, name
        self._rows: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        self._gaps: dict[str, float] = defaultdict(float)

    def add(self, samples: Iterable[Sample]) -> None:
        for seconds, actor, cost, figures, phase in samples:
            spans, rows = self.phases[actor], self._rows[actor]
            began = spans.pop()[0] if spans and spans[-1][2] == phase else seconds
            spans.append((began, seconds, phase))
            if len(rows) > 1 and rows[-1][0] < rows[-2][0] + self._gaps[actor]:
                rows.pop()
            temperature = figures.get("temperature", math.nan)
            rows.append((seconds, math.nan if cost is None else cost, temperature))
            if len(rows) > _MOST_ROWS:
                del rows[1:-1:2]
                self._gaps[actor] = (seconds - rows[0][0]) / len(rows)

    def curves(self) -> dict[str, NDArray[np.float64]]:
        """For each actor, rows of seconds, best cost and temperature."""
        return {actor: np.array(rows[:], float) for actor, rows in sorted(self._rows.items())}


def trace_rows(samples: Iterable[Sample]) -> Iterator[tuple[object, ...]]:
    for seconds, actor, cost, figures, phase in samples:
        named = figures.get("temperature"), figures.get("k")
        yield f"{seconds:.3f}", actor, cost, *named, phase, json.dumps(figures) if figures else ""


def read_trace(path: Path) -> Trace:
    # A kill can cut the last line short.
    trace, whole_lines = Trace(), read_text(path).content.split("\n")[1:-1]
    for line, row in enumerate(csv.reader(whole_lines), start=2):
        try:
            seconds, actor, cost, temperature, _, *rest = row
            figures = {"temperature": float(temperature)} if temperature else {}
            best, phase = int(cost) if cost else None, rest[0] if rest else ""
            trace.add([Sample(float(seconds), actor, best, figures, phase)])
        except ValueError:
            raise InputError(f"{path}, line {line}: expected {','.join(COLUMNS)}") from None
    return trace
