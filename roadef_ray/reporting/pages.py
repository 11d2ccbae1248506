"""Filling the HTML templates. Whatever comes from a user stays text."""

from typing import Any

import jinja2

from roadef_ray.basics.names import printable


def render(template: str, name: str, /, *, has_names: bool = False, **values: Any) -> str:
    """If it `has_names` of an operator's, line breaks and control codes are shown as such."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        finalize=_printable if has_names else None,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["number"] = lambda value: "" if value is None else f"{round(value):,}"
    templates.globals["name"] = name
    return templates.get_template(f"{template}.html.jinja").render(values)


def _printable(value: object) -> object:
    """Markup is a kind of `str`, and stays as it is."""
    return printable(value) if type(value) is str else value
