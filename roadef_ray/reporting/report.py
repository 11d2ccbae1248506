"""One HTML file about a run, which needs no network."""

from pathlib import Path

import jinja2
import numpy as np

from roadef_ray.errors import InputError
from roadef_ray.files import FilePath, require_writable, write_atomically
from roadef_ray.reporting import charts
from roadef_ray.reporting.saved_run import REPORT, RESULT, SavedRun, read_run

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
    run, path = read_run(folder), Path(folder, REPORT)
    require_writable(path)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["number"] = lambda value: "" if value is None else f"{round(value):,}"
    try:
        page = templates.get_template("report.html.jinja").render(
            name=Path(folder).resolve().name,
            run=run,
            result=run.result,
            charts={title: charts.svg(draw, run) for title, draw in _CHARTS.items()},
            moves=_largest_moves(run),
        )
    except (KeyError, TypeError, ValueError, jinja2.UndefinedError) as error:
        raise InputError(f"{Path(folder, RESULT)}: is damaged: {error}") from None
    write_atomically(path, page)
    return path


def _largest_moves(run: SavedRun) -> list[list[int]]:
    instance = run.instance
    size = instance.requirement @ instance.load_weight
    moved = np.flatnonzero(run.assignment != instance.original)
    largest = moved[np.argsort(-size[moved], kind="stable")[:_LARGEST_MOVES]]
    columns = (instance.service, instance.original, run.assignment, size)
    return [[int(process), *(int(column[process]) for column in columns)] for process in largest]
