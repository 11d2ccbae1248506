"""A plan or a roll on the terminal."""

import itertools
import sys
from collections.abc import Iterable

import click

from roadef_ray.basics.names import counted, printable
from roadef_ray.cli.text import aligned, echo_table
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.rolling.roll import Roll
from roadef_ray.reporting.plan import roll_text, text

_MOST_MACHINES, _FULLEST_MACHINES, _MOST_BREACHES = 32, 8, 20
# A person can approve so many moves. With more than a few, they are also counted by reason.
_MOST_MOVES, _FEW_MOVES = 1_000, 60
_ELSEWHERE = "--json or -o FILE lists each move, and `report` shows a --run-dir"


def echo_plan(plan: Plan) -> None:
    _echo_preface(plan)
    machines, moves = len(plan.cluster.machines), sum(map(len, plan.batches))
    if plan.batches or plan.unresolved or not plan.goal_met:
        echo_table(
            text.use(plan, _MOST_MACHINES if machines <= _MOST_MACHINES else _FULLEST_MACHINES)
        )
        if machines > _MOST_MACHINES:
            others = counted(machines - _FULLEST_MACHINES, plan.cluster.nouns.machine)
            click.echo(f"and {others} that end less full")
        click.echo()
    if moves <= _MOST_MOVES:
        _echo_paragraph(aligned(text.moves(plan.batches), left=6))
    if moves > _FEW_MOVES:
        reasons = aligned([["moves by reason", ""], *text.motives(plan)])
        _echo_paragraph(reasons + [_ELSEWHERE] * (moves > _MOST_MOVES))
    if plan.batches:
        echo_table([[aim, before, "->", after] for aim, before, after in plan.figures])
    _echo_lines([text.headline(plan), *plan.remarks])
    for title, rows in text.shortcomings(plan).items():
        _echo_lines(["", title, *_listed(rows)])


def echo_roll(roll: Roll) -> None:
    _echo_preface(roll)
    if roll.unresolved:
        _echo_paragraph(["cannot be emptied", *_listed(roll_text.blockers(roll), most=None)])
    batches = [batch for each in roll.rounds for batch in each.batches]
    lines = iter(aligned(text.moves(batches), left=6) if roll.moves <= _MOST_MOVES else ())
    for title, each in zip(roll_text.titles(roll), roll.rounds, strict=True):
        moves = itertools.islice(lines, sum(map(len, each.batches)))
        _echo_lines([title, *(f"  {line}" for line in moves)])
    _echo_lines([_ELSEWHERE] * (roll.moves > _MOST_MOVES) + [""] * bool(roll.rounds))
    _echo_lines([roll_text.headline(roll), *roll.remarks])


def _echo_preface(found: Plan | Roll) -> None:
    # A person at a terminal has just read them on standard error.
    warnings = () if sys.stdout.isatty() and sys.stderr.isatty() else found.warnings
    _echo_paragraph([*text.notes(found), *(f"warning: {warning}" for warning in warnings)])


def _listed(rows: text.Rows, most: int | None = _MOST_BREACHES) -> list[str]:
    lines = [f"  {line}" for line in aligned(rows[:most], left=3)]
    hidden = len(rows) - len(lines)
    return lines + [f"  and {hidden:,} more; --json lists them all"] * (hidden > 0)


def _echo_paragraph(lines: list[str]) -> None:
    _echo_lines(lines + [""] * bool(lines))


def _echo_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
