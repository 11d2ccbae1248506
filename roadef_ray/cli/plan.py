import sys
from typing import Any

import click

from roadef_ray.cli.outputs import Outputs, output_options
from roadef_ray.cli.reading import cluster_options, goal_options, read_with_options
from roadef_ray.cli.running import run_options, run_settings


@click.command("plan")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@goal_options
@cluster_options
@output_options
@click.option(
    "-c",
    "--config",
    "portfolio",
    metavar="NAME_OR_FILE",
    help="A built-in portfolio or a YAML file.",
)
@run_options
def command(files: tuple[str, ...], **options: Any) -> None:
    """Find a safe order of moves.

    FILE is a cluster file; or else exports of Proxmox or Kubernetes, a folder of them, or - for
    standard input. Exit status: 0 done, 1 a rule stays broken or a drain unfinished, 2 bad input.
    """
    from roadef_ray import plan
    from roadef_ray.cli.plan_text import echo_plan
    from roadef_ray.portfolio.files import portfolio_path

    cluster, outputs = read_with_options(files, options), Outputs.taken_from(options)
    settings = run_settings(options)
    portfolio = portfolio_path(settings["portfolio"] or "default")
    outputs.require_possible(cluster, settings["run_dir"], portfolio)
    found = plan(cluster, **settings)
    outputs.deliver(found, echo_plan)
    sys.exit(1 if found.unresolved else 0)
