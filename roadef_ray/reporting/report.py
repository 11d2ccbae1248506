"""One HTML file about a run, a plan or an experiment, which needs no network."""

from pathlib import Path

import jinja2

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable, write_atomically
from roadef_ray.reporting.experiment.saved import TABLE, read_results
from roadef_ray.reporting.folders import PLAN, REPORT, RESULT, finish_replacing
from roadef_ray.reporting.plan.folder import read_plan_folder
from roadef_ray.reporting.plan.page import plan_page
from roadef_ray.reporting.run.page import run_page
from roadef_ray.reporting.run.saved import read_run


def write_report(folder: FilePath) -> Path:
    folder, path = Path(folder), Path(folder, REPORT)
    finish_replacing(folder)
    name = folder.resolve().name
    if (folder / RESULT).is_file() or not any((folder / each).is_file() for each in (PLAN, TABLE)):
        page = _run_page(name, folder)
    elif (folder / PLAN).is_file():
        page = plan_page(name, read_plan_folder(folder))
    else:
        from roadef_ray.reporting.experiment.page import experiment_page  # SciPy is slow to load

        page = experiment_page(name, read_results(folder))
    require_writable(path)
    write_atomically(path, page)
    return path


def _run_page(name: str, folder: Path) -> str:
    saved = read_run(folder)
    try:
        return run_page(name, saved)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, jinja2.UndefinedError) as error:
        raise InputError(f"{folder / RESULT}: is damaged: {error}") from None
