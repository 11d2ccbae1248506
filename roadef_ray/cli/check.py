import json
import os
import sys
from typing import Any

import click

from roadef_ray.basics.names import printable
from roadef_ray.cli.reading import cluster_options, read_with_options
from roadef_ray.cli.text import echo_figures

_MOST_SHOWN = 20


@click.command("check")
@click.argument("files", nargs=-1, metavar="MODEL ORIGINAL SOLUTION | FILE... PLAN")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@cluster_options
def command(files: tuple[str, ...], as_json: bool, **changes: Any) -> None:
    """Judge a solution, or replay a plan. Exit status: 0 feasible or safe, 1 not, 2 bad input."""
    if len(files) == 3 and not any(changes.values()) and not _is_json(files[2]):
        is_good = _check_solution(*files, as_json)
    elif len(files) >= 2:
        is_good = _check_plan(files[:-1], files[-1], as_json, changes)
    else:
        raise click.UsageError("Expected MODEL ORIGINAL SOLUTION, or FILE... PLAN and its options.")
    sys.exit(0 if is_good else 1)


def _is_json(path: str) -> bool:
    """A pipe is not looked into, as that would use it up."""
    from roadef_ray.basics.files import read_text

    return os.path.isfile(path) and read_text(path).content.lstrip().startswith("{")


def _check_plan(files: tuple[str, ...], plan: str, as_json: bool, changes: dict[str, Any]) -> bool:
    from roadef_ray.cluster.replay import UnsafeStep
    from roadef_ray.planning.plan_file import read_plan

    cluster = read_with_options(files, changes)
    for warning in cluster.warnings:
        click.echo(printable(f"warning: {warning}"), err=True)
    stored = read_plan(plan, cluster)
    try:
        aims = stored.replayed(cluster).objectives
    except UnsafeStep as step:
        verdict = {
            "safe": False,
            "batch": step.batch,
            "process": step.process,
            "reason": step.cause,
        }
        click.echo(json.dumps(verdict) if as_json else printable(f"unsafe: {step}"))
        return False
    broken = aims.broken + aims.unsurvived
    text = f"safe; broken rules at its end: {broken:,}"
    click.echo(json.dumps({"safe": True, "broken": broken}) if as_json else text)
    return True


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
