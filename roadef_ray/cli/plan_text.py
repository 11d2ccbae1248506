"""A plan on the terminal."""

import sys

import click

from roadef_ray.basics.names import printable
from roadef_ray.cli.text import echo_table
from roadef_ray.planning.plan import Plan
from roadef_ray.reporting.plan import text

_MOST_MACHINES, _FULLEST_MACHINES, _MOST_MOVES, _MOST_BREACHES = 32, 8, 60, 20


def echo_plan(plan: Plan) -> None:
    # A person at a terminal has just read them on standard error.
    warnings = () if sys.stdout.isatty() and sys.stderr.isatty() else plan.warnings
    if preface := [*plan.notes, *(f"warning: {warning}" for warning in warnings)]:
        click.echo("\n".join(map(printable, preface)) + "\n")
    machines = len(plan.cluster.machines)
    if plan.batches or plan.unresolved or not plan.goal_met:
        echo_table(
            text.use(plan, _MOST_MACHINES if machines <= _MOST_MACHINES else _FULLEST_MACHINES)
        )
        if machines > _MOST_MACHINES:
            click.echo(f"and {machines - _FULLEST_MACHINES:,} machines that end less full")
        click.echo()
    if sum(map(len, plan.batches)) > _MOST_MOVES:
        echo_table([["why processes move", ""], *text.motives(plan)])
        click.echo("--json or -o FILE lists each move, and `report` shows a --run-dir\n")
    elif plan.batches:
        rows = [
            [
                f"batch {number}" * (move is batch[0]),
                move.process,
                f"{move.source or '(new)'} -> {move.target}",
                move.reason,
            ]
            for number, batch in enumerate(plan.batches, start=1)
            for move in batch
        ]
        echo_table(rows, left=4)
        click.echo()
    if plan.batches:
        echo_table([[aim, before, "->", after] for aim, before, after in text.aims(plan)])
    click.echo(text.headline(plan))
    for line in text.remarks(plan):
        click.echo(printable(line))
    if plan.unresolved:
        click.echo("\nstays broken")
        echo_table(
            [["", *text.breach(entry)] for entry in plan.unresolved[:_MOST_BREACHES]], left=4
        )
        if (hidden := len(plan.unresolved) - _MOST_BREACHES) > 0:
            click.echo(f"  and {hidden:,} more; --json lists them all")
