from typing import Any

import click

from roadef_ray.cli import solve

FLAGS = ("-t", "-p", "-i", "-o", "-s", "-name")


@click.command()
@click.option("-t", "time_limit", metavar="SECONDS")
@click.option("-p", "model", metavar="MODEL")
@click.option("-i", "original", metavar="ORIGINAL")
@click.option("-o", "output", metavar="OUT")
@click.option("-s", "seed", type=int)
@click.option("-name", "show_name", is_flag=True, help="Print the solver's identifier.")
def command(show_name: bool, **arguments: Any) -> None:
    """Solve, called as the challenge calls a solver."""
    if show_name:
        click.echo("roadef-ray")
        if all(value is None for value in arguments.values()):
            return
    for flag, name in (("-p", "model"), ("-i", "original"), ("-o", "output")):
        if arguments[name] is None:
            raise click.UsageError(f"Missing option '{flag}', the {name} file.")
    solve.run(**arguments)
