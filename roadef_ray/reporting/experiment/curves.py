"""Each run's cost over time, read at the same moments for all runs of an instance."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from roadef_ray.reporting.experiment.rows import Row
from roadef_ray.reporting.experiment.saved import Results
from roadef_ray.reporting.folders import RESULT

_MOMENTS, _SPAN, _EARLIEST_SECONDS = 300, 1_000, 0.02


class Curves:
    """`costs[instance][solver]` has a row for each run. `missing` counts those left out."""

    def __init__(self, results: Results) -> None:
        rows, ends = (
            [row for row in results.rows if not row.problem],
            defaultdict[str, float](float),
        )
        for row in rows:
            ends[row.instance] = max(ends[row.instance], row.seconds, 0.01)
        self.seconds = {name: _moments(end) for name, end in ends.items()}
        found = defaultdict(list)
        for row in rows:
            if (curve := _read(results.folder, row, self.seconds[row.instance])) is not None:
                found[row.instance, row.solver].append(curve)
        self.missing = len(rows) - sum(map(len, found.values()))
        self.costs: dict[str, dict[str, NDArray[np.float64]]] = {}
        for (instance, solver), curves in found.items():
            self.costs.setdefault(instance, {})[solver] = np.array(curves)

    def seconds_to(self, instance: str, solver: str, target: float) -> NDArray[np.float64]:
        """For each run. They are infinite for one that never gets there."""
        moments_above = (self.costs[instance][solver] > target).sum(axis=1)
        return np.asarray(np.append(self.seconds[instance], np.inf)[moments_above])


def _moments(end: float) -> NDArray[np.float64]:
    return np.geomspace(max(end / _SPAN, min(_EARLIEST_SECONDS, end / 10)), end, _MOMENTS)


def _read(folder: Path, row: Row, moments: NDArray[np.float64]) -> NDArray[np.float64] | None:
    if not row.folder:
        return None
    try:
        history = json.loads((folder / row.folder / RESULT).read_bytes())["history"]
        seconds, costs = np.array([(each["seconds"], each["cost"]) for each in history], float).T
    except (OSError, ValueError, KeyError, TypeError):
        return None
    # The table's seconds are rounded, and the last solution must not fall beyond them.
    latest = np.searchsorted(np.minimum(seconds, row.seconds), moments, side="right") - 1
    return np.asarray(costs[np.maximum(latest, 0)]) if costs[-1] == row.cost else None
