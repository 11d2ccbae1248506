"""One HTML file about a run, which needs no network."""

from pathlib import Path

import jinja2

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable, write_atomically
from roadef_ray.reporting.folders import PLAN, REPORT, RESULT, finish_replacing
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
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["number"] = lambda value: "" if value is None else f"{round(value):,}"
    templates.globals["name"] = folder.resolve().name
    if isinstance(kept, SavedRun):
        try:
            page = templates.get_template("run/page.html.jinja").render(run_page(kept))
        except (KeyError, TypeError, ValueError, jinja2.UndefinedError) as error:
            raise InputError(f"{folder / RESULT}: is damaged: {error}") from None
    else:
        page = templates.get_template("plan/page.html.jinja").render(plan_page(kept))
    write_atomically(path, page)
    return path
