import click

from roadef_ray.cli.compare import echo_comparison, exit_if_failed
from roadef_ray.cli.running import resumable
from roadef_ray.cli.text import echo_table


@click.command("tune", context_settings={"show_default": True})
@click.argument("experiment")
@click.option("--trials", default=100, type=click.IntRange(min=1), help="Candidates to try.")
@click.option("--out", default="tuning", metavar="DIR", help="The runs and their results.")
@click.option("-o", "--output", default="tuned.yaml", metavar="FILE", help="The winning portfolio.")
@click.option("--address", metavar="auto|HOST:PORT", help="Run on this Ray cluster.")
def command(experiment: str, trials: int, out: str, output: str, address: str | None) -> None:
    """Find the best values for the keys that an EXPERIMENT varies, and judge them."""
    from roadef_ray.api.experiments import tune
    from roadef_ray.reporting.experiment.saved import value_text

    with resumable():
        tuned = tune(experiment, out, trials=trials, output=output, address=address, progress=True)
    shares = {key: f"{share:.0%}" for key, share in tuned.importance.items()}
    keys = [
        [key, value_text(tuned.values[key]), shares.get(key, "-")] for key in shares | tuned.values
    ]
    echo_table([["key", "winner", "importance"], *keys])
    click.echo()
    echo_comparison(tuned.comparison)
    click.echo(f"{tuned}\nThe winner is in {output}.")
    exit_if_failed(tuned.failed)
