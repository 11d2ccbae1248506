"""Filling the HTML templates. Whatever comes from a user stays text."""

from typing import Any

import jinja2


def render(template: str, name: str, /, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["number"] = lambda value: "" if value is None else f"{round(value):,}"
    templates.globals["name"] = name
    return templates.get_template(f"{template}.html.jinja").render(values)
