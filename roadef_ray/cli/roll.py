import sys
from typing import Any

import click

from roadef_ray.cli.outputs import Outputs, output_options
from roadef_ray.cli.reading import cluster_options, read_with_options, roll_options
from roadef_ray.cli.running import run_settings


@click.command("roll")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@roll_options
@cluster_options
@output_options
@click.option("-s", "--seed", type=int, help="Seed of the search.")
@click.option("--run-dir", metavar="DIR", help="Keep the roll here, for `report`.")
@click.option("--overwrite", is_flag=True, help="Replace what is already in --run-dir.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
@click.option("--json", "as_json", is_flag=True, help="Print the roll as JSON.")
def command(files: tuple[str, ...], **options: Any) -> None:
    """Take every machine down once, in few rounds and few moves.

    FILE is as for `plan`. Exit status: 0 done, 1 a machine cannot be emptied, 2 bad input.
    """
    from roadef_ray import roll
    from roadef_ray.cli.plan_text import echo_roll

    cluster, outputs = read_with_options(files, options), Outputs.taken_from(options)
    settings = run_settings(options)
    outputs.require_possible(cluster, settings["run_dir"])
    found = roll(
        cluster, **{key: value for key, value in settings.items() if value not in (None, ())}
    )
    outputs.deliver(found, echo_roll)
    sys.exit(1 if found.unresolved else 0)
