"""One HTML file about a run, which needs no network."""

from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from roadef_ray.errors import InputError
from roadef_ray.files import FilePath, require_writable, write_atomically
from roadef_ray.reporting import charts
from roadef_ray.reporting.plan_folder import read_plan_folder
from roadef_ray.reporting.plan_report import plan_page
from roadef_ray.reporting.saved_run import PLAN, REPORT, RESULT, SavedRun, read_run

_LARGEST_MOVES = 20
_CHARTS = {
    "Gap to the bound": charts.gap_over_time,
    "After the first descent": charts.last_gains,
    "What each actor contributed": charts.finders,
    "Temperature": charts.temperature,
    "Cost by term": charts.terms,
    "Machine load": charts.machine_load,
}


def write_report(folder: FilePath) -> Path:
    folder, path = Path(folder), Path(folder, REPORT)
    is_plan = (folder / PLAN).is_file() and not (folder / RESULT).is_file()
    kept = read_plan_folder(folder) if is_plan else read_run(folder)
    require_writable(path)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["number"] = lambda value: "" if value is None else f"{round(value):,}"
    templates.globals["name"] = folder.resolve().name
    if isinstance(kept, SavedRun):
        try:
            page = templates.get_template("report.html.jinja").render(_run_page(kept))
        except (KeyError, TypeError, ValueError, jinja2.UndefinedError) as error:
            raise InputError(f"{folder / RESULT}: is damaged: {error}") from None
    else:
        page = templates.get_template("plan.html.jinja").render(plan_page(kept))
    write_atomically(path, page)
    return path


def _run_page(run: SavedRun) -> dict[str, Any]:
    drawn = {title: charts.svg(partial(draw, run=run)) for title, draw in _CHARTS.items()}
    return {"run": run, "result": run.result, "charts": drawn, "moves": _largest_moves(run)}


def _largest_moves(run: SavedRun) -> list[list[int]]:
    instance = run.instance
    size = instance.requirement @ instance.load_weight
    moved = np.flatnonzero(run.assignment != instance.original)
    largest = moved[np.argsort(-size[moved], kind="stable")[:_LARGEST_MOVES]]
    columns = (instance.service, instance.original, run.assignment, size)
    return [[int(process), *(int(column[process]) for column in columns)] for process in largest]
