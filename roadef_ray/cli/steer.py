import click

from roadef_ray.basics.files import MAX_BYTES, load
from roadef_ray.basics.names import printable
from roadef_ray.cli.running import live_run_options


@click.command("steer")
@live_run_options
@click.option("--stop", multiple=True, metavar="ACTOR", help="Free its CPU. Repeatable.")
@click.option("--add", multiple=True, metavar="NAME[:key=value,...]", help="Repeatable.")
@click.option("--extend", metavar="SECONDS", help="Give the run more time, as 90 or 5m.")
@click.option("--offer", metavar="SOLUTION", help="Hand the pool this solution.")
@click.option("--finish", is_flag=True, help="End the run with what it has.")
def command(
    name: str | None,
    address: str | None,
    stop: tuple[str, ...],
    add: tuple[str, ...],
    extend: str | None,
    offer: str | None,
    finish: bool,
) -> None:
    """Change a live run. If one of the changes is refused, none is made.

    RUN is its name or its run folder, and is needed only if several runs are live.
    """
    from roadef_ray.api.run import attach

    run = attach(name, address=address)
    if not (stop or add or finish) and extend is None and offer is None:
        raise click.UsageError("Expected --stop, --add, --extend, --offer or --finish.")
    solution = None if offer is None else load(offer, lambda _: MAX_BYTES)
    for done in run._steer(stop, add, extend, offer=solution, finish=finish):
        click.echo(printable(f"{run.name}: {done}"))
