"""What the page on a run shows."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from roadef_ray.reporting.drawing import svg
from roadef_ray.reporting.pages import render
from roadef_ray.reporting.run import charts, pool_charts
from roadef_ray.reporting.run.saved import SavedRun
from roadef_ray.reporting.run.view import RunView

_LARGEST_MOVES = 20
_LIVE_CHARTS = {
    "Gap to the bound": charts.gap_over_time,
    "Phases": charts.phases,
    "Map of the pool": pool_charts.pool_map,
    "Ancestry of the best solution": pool_charts.ancestry,
}
_FURTHER_CHARTS = {
    "After the first descent": charts.last_gains,
    "What each actor contributed": charts.finders,
    "Temperature": charts.temperature,
    "Cost by term": charts.terms,
}


def live_page(run: RunView) -> str:
    drawn = _drawn(_LIVE_CHARTS, run)
    return render("run/page", run.result["name"], run=run, charts=drawn, saved=None)


def run_page(name: str, saved: SavedRun) -> str:
    drawn = _drawn(_LIVE_CHARTS | _FURTHER_CHARTS, saved.view)
    drawn["Machine load"] = svg(partial(charts.machine_load, run=saved))
    moves = _largest_moves(saved)
    return render("run/page", name, run=saved.view, charts=drawn, saved=saved, moves=moves)


def _drawn(table: Mapping[str, Callable[..., None]], run: RunView) -> dict[str, str]:
    return {title: svg(partial(draw, run=run)) for title, draw in table.items()}


def _largest_moves(run: SavedRun) -> list[list[int]]:
    instance = run.instance
    size = instance.requirement @ instance.load_weight
    moved = np.flatnonzero(run.assignment != instance.original)
    largest = moved[np.argsort(-size[moved], kind="stable")[:_LARGEST_MOVES]]
    columns = (instance.service, instance.original, run.assignment, size)
    return [[int(process), *(int(column[process]) for column in columns)] for process in largest]
