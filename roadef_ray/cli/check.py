import json
import sys

import click

from roadef_ray.cli.text import echo_figures

_MOST_SHOWN = 20


@click.command("check")
@click.argument("model")
@click.argument("original")
@click.argument("solution")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
def command(model: str, original: str, solution: str, as_json: bool) -> None:
    """Judge a solution. Exit status: 0 feasible, 1 infeasible, 2 bad input."""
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
    sys.exit(0 if verdict.feasible else 1)
