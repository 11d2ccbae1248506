import json

import click

from roadef_ray.cli.text import echo_figures, echo_table


@click.command("info")
@click.argument("model")
@click.argument("original", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(model: str, original: str | None, as_json: bool) -> None:
    """Show an instance's sizes, use of resources, original cost and lower bound."""
    from roadef_ray.problem.description import describe
    from roadef_ray.problem.formats import read_instance, read_model

    facts = describe(read_model(model) if original is None else read_instance(model, original))
    if as_json:
        click.echo(json.dumps(facts))
        return
    echo_figures(facts["sizes"])
    click.echo()
    rows = [
        [
            number,
            "yes" if resource["transient"] else "no",
            resource["load_weight"],
            resource["required"],
            _share(resource["required"], resource["capacity"]),
            _share(resource["required"], resource["safety_capacity"]),
        ]
        for number, resource in enumerate(facts["resources"])
    ]
    echo_table([["resource", "transient", "weight", "required", "of capacity", "of safety"], *rows])
    click.echo()
    costs = {"lower bound": facts["lower_bound"]}
    if verdict := facts.get("original"):
        costs["original cost" if verdict["feasible"] else "original cost (infeasible)"] = verdict[
            "cost"
        ]
        costs |= {f"  {term}": cost for term, cost in verdict["terms"].items()}
    echo_figures(costs)


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.1%}" if whole else "-"
