"""What the page on a run shows."""

from functools import partial
from typing import Any

import numpy as np

from roadef_ray.reporting.drawing import svg
from roadef_ray.reporting.run import charts
from roadef_ray.reporting.run.saved import SavedRun

_LARGEST_MOVES = 20
_CHARTS = {
    "Gap to the bound": charts.gap_over_time,
    "After the first descent": charts.last_gains,
    "What each actor contributed": charts.finders,
    "Temperature": charts.temperature,
    "Cost by term": charts.terms,
    "Machine load": charts.machine_load,
}


def run_page(run: SavedRun) -> dict[str, Any]:
    drawn = {title: svg(partial(draw, run=run)) for title, draw in _CHARTS.items()}
    return {"run": run, "result": run.result, "charts": drawn, "moves": _largest_moves(run)}


def _largest_moves(run: SavedRun) -> list[list[int]]:
    instance = run.instance
    size = instance.requirement @ instance.load_weight
    moved = np.flatnonzero(run.assignment != instance.original)
    largest = moved[np.argsort(-size[moved], kind="stable")[:_LARGEST_MOVES]]
    columns = (instance.service, instance.original, run.assignment, size)
    return [[int(process), *(int(column[process]) for column in columns)] for process in largest]
