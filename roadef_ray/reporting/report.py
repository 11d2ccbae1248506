"""One HTML file about a run, which needs no network."""

from pathlib import Path

import jinja2

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable, write_atomically
from roadef_ray.reporting.folders import PLAN, REPORT, RESULT, finish_replacing
from roadef_ray.reporting.pages import render
from roadef_ray.reporting.plan.folder import read_plan_folder
from roadef_ray.reporting.plan.page import plan_page
from roadef_ray.reporting.run.page import run_page
from roadef_ray.reporting.run.saved import SavedRun, read_run


def write_report(folder: FilePath) -> Path:
    folder, path = Path(folder), Path(folder, REPORT)
    finish_replacing(folder)
    is_plan = (folder / PLAN).is_file() and not (folder / RESULT).is_file()
    kept = read_plan_folder(folder) if is_plan else read_run(folder)
    require_writable(path)
    name = folder.resolve().name
    if isinstance(kept, SavedRun):
        try:
            page = run_page(name, kept)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, jinja2.UndefinedError) as error:
            raise InputError(f"{folder / RESULT}: is damaged: {error}") from None
    else:
        page = render("plan/page", name, **plan_page(kept))
    write_atomically(path, page)
    return path
