import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from roadef_ray.cli.running import run_options, run_settings
from roadef_ray.cli.text import echo_figures

if TYPE_CHECKING:
    from roadef_ray.api.bound import Bound


@click.command("bound")
@click.argument("model")
@click.argument("original")
@click.option("-t", "--time-limit", metavar="SECONDS", default="60", show_default=True)
@run_options
def command(model: str, original: str, time_limit: str, as_json: bool, **options: Any) -> None:
    """Prove how low the cost can go."""
    settings = run_settings(options)

    from roadef_ray import bound, read_instance

    proof = bound(read_instance(model, original), time_limit, **settings)
    if as_json:
        click.echo(json.dumps(asdict(proof)))
    else:
        _echo_proof(proof)
    for note in proof.notes:
        click.echo(note, err=True)


def _echo_proof(proof: "Bound") -> None:
    echo_figures(
        {
            "proven bound": proof.proven_bound,
            "the paper's bound": proof.lower_bound,
            "best cost seen": proof.best_cost,
            "optimal": "yes" if proof.optimal else "not proven",
        }
    )
