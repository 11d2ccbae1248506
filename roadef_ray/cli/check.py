import json
import os
import sys
from typing import TYPE_CHECKING, Any

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import counted, printable, some_of
from roadef_ray.cli.reading import cluster_options, goal_options, read_with_options, roll_options
from roadef_ray.cli.text import echo_figures

if TYPE_CHECKING:
    from roadef_ray import Plan, Roll

# For JSON, and in words.
Verdict = tuple[dict[str, Any], str]

_MOST_SHOWN = 20


@click.command("check")
@click.argument("files", nargs=-1, metavar="MODEL ORIGINAL SOLUTION | FILE... PLAN_OR_ROLL")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@goal_options
@cluster_options
@roll_options
def command(files: tuple[str, ...], as_json: bool, **changes: Any) -> None:
    """Judge a solution, or replay a plan or a roll.

    Exit status: 0 feasible or safe, 1 not, 2 bad input.
    """
    if len(files) == 3 and not any(changes.values()) and not _is_json(files[2]):
        is_good = _check_solution(*files, as_json)
    elif len(files) >= 2:
        verdict, text = _replayed(files[:-1], files[-1], changes)
        click.echo(json.dumps(verdict) if as_json else printable(text))
        is_good = verdict["safe"]
    else:
        raise click.UsageError("Expected MODEL ORIGINAL SOLUTION, or FILE... PLAN and its options.")
    sys.exit(0 if is_good else 1)


def _is_json(path: str) -> bool:
    """A pipe is not looked into, as that would use it up."""
    from roadef_ray.basics.files import read_text

    return os.path.isfile(path) and read_text(path).content.lstrip().startswith("{")


def _replayed(files: tuple[str, ...], path: str, flags: dict[str, Any]) -> Verdict:
    from roadef_ray.cluster.replay import UnsafeStep
    from roadef_ray.planning.plan_file import PlanFile
    from roadef_ray.planning.rolling.replay import UnsafeRound
    from roadef_ray.planning.rolling.roll_file import stored_roll

    cluster = read_with_options(files, flags)
    for warning in cluster.warnings:
        click.echo(printable(f"warning: {warning}"), err=True)
    file = PlanFile(path, cluster)
    if any(flags.values()) and not file.is_roll:
        raise InputError(f"{path}: is a plan, and some of these options are for a roll")
    try:
        verdict, text = _safe(stored_roll(file, **flags) if file.is_roll else file.plan())
    except (UnsafeStep, UnsafeRound) as step:
        verdict = {"safe": False} | ({"round": step.round} if isinstance(step, UnsafeRound) else {})
        verdict |= {"batch": step.batch, "process": step.process, "reason": step.cause}
        text = f"unsafe: {step}"
    return verdict | ({"warnings": cluster.warnings} if cluster.warnings else {}), text


def _safe(found: "Plan | Roll") -> Verdict:
    from roadef_ray import Roll

    end, nouns = found._end, found.cluster.nouns
    broken = end.objectives.broken + end.objectives.unsurvived
    undrained = sum(breach.rule == "drain" for breach in end.breaches)
    verdict: dict[str, Any] = {"safe": True, "broken": broken}
    text = f"safe; broken rules at its end: {broken - undrained:,}"
    if undrained:
        text += f"; still to be drained: {counted(undrained, nouns.process)}"
    if isinstance(found, Roll):
        down = {machine for each in found.rounds for machine in each.down}
        verdict["never_down"] = left = [name for name in found.machines if name not in down]
        text += f"; never down: {some_of(left)}" * bool(left)
    return verdict, text


def _check_solution(model: str, original: str, solution: str, as_json: bool) -> bool:
    from roadef_ray import evaluate, read_instance, read_solution

    instance = read_instance(model, original)
    verdict = evaluate(instance, read_solution(solution, instance))
    if as_json:
        violations = [vars(violation) for violation in verdict.violations]
        summary = {"feasible": verdict.feasible, "cost": verdict.cost, "terms": verdict.terms}
        click.echo(json.dumps(summary | {"violations": violations}))
    else:
        click.echo("feasible" if verdict.feasible else "infeasible")
        for violation in verdict.violations[:_MOST_SHOWN]:
            click.echo(f"  {violation}")
        if (hidden := len(verdict.violations) - _MOST_SHOWN) > 0:
            click.echo(f"  and {hidden:,} more; --json lists them all")
        terms = {f"  {term}": cost for term, cost in verdict.terms.items()}
        echo_figures({"cost": verdict.cost} | terms)
    return verdict.feasible
