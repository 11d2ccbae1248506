import inspect
import typing

import click

from roadef_ray.cli.text import echo_table


@click.command("heuristics")
@click.argument("names", nargs=-1)
def command(names: tuple[str, ...]) -> None:
    """List the heuristics, or those named, with their parameters."""
    from roadef_ray.heuristics.registry import BUILT_IN, find_heuristic

    for name in names or BUILT_IN:
        kind = find_heuristic(name)
        summary = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
        click.echo(f"{click.style(name, bold=True)}: {summary}")
        rows = []
        for key, field in kind.model_fields.items():
            default = (
                "required" if field.is_required() else field.get_default(call_default_factory=True)
            )
            meaning = field.description or ""
            if typing.get_origin(field.annotation) is typing.Literal:
                meaning = f"{' | '.join(map(str, typing.get_args(field.annotation)))}. {meaning}"
            rows.append([f"  {key}", "null" if default is None else str(default).lower(), meaning])
        echo_table(rows, left=3)
        click.echo()
