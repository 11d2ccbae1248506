import json
import os
import re
import sys
from typing import TYPE_CHECKING, Any

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.cli.running import run_options, run_settings

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster


def cluster_options(command: Any) -> Any:
    for option in (
        click.option("--pin", multiple=True, metavar="NAME", help="Keep this process. Repeatable."),
        click.option(
            "--drain", multiple=True, metavar="NAME", help="Empty this machine. Repeatable."
        ),
        click.option("--max-moves", metavar="N", help="A cap on the moves."),
    ):
        command = option(command)
    return command


@click.command("plan")
@click.argument("path", metavar="CLUSTER")
@click.option("--goal", metavar="even|relieve|pack", help="In place of the file's.")
@click.option(
    "--ceiling", multiple=True, metavar="[RESOURCE=]SHARE", help="As 90% or cpu=90%. Repeatable."
)
@cluster_options
@click.option("-o", "--output", metavar="FILE", help="Store the plan's JSON.")
@click.option("--after", metavar="FILE", help="Store the cluster as it will be.")
@click.option("-t", "--time-limit", metavar="SECONDS", help="For the whole process, as 90 or 5m.")
@click.option(
    "-c",
    "--config",
    "portfolio",
    metavar="NAME_OR_FILE",
    help="A built-in portfolio or a YAML file.",
)
@run_options
def command(
    path: str,
    ceiling: tuple[str, ...],
    output: str | None,
    after: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find a safe order of moves. Exit status: 0 done, 1 a rule stays broken, 2 bad input."""
    changes = {key: options.pop(key) for key in ("goal", "max_moves", "drain", "pin")}
    settings = run_settings(options)

    from roadef_ray import plan, read_cluster
    from roadef_ray.cli.plan_text import echo_plan
    from roadef_ray.cluster.files.cluster_file import write_cluster
    from roadef_ray.reporting.plan.folder import write_plan

    cluster = read_cluster(path).replace(**changes)
    for entry in (entry for text in ceiling for entry in re.split(r",(?=[^,]*=)", text)):
        resource, _, share = entry.rpartition("=")
        cluster = cluster.replace(ceiling={resource: share} if resource else share)
    _require_outputs([name for name in (output, after) if name], cluster, settings)

    found = plan(cluster, **settings)
    try:
        if output:
            write_plan(output, found)
        if after:
            write_cluster(after, found.after)
    finally:
        if as_json:
            click.echo(json.dumps(found.as_mapping()))
        else:
            echo_plan(found)
    sys.exit(1 if found.unresolved else 0)


def _require_outputs(outputs: list[str], cluster: "Cluster", settings: dict[str, Any]) -> None:
    from roadef_ray.basics.files import require_writable
    from roadef_ray.portfolio.files import portfolio_path
    from roadef_ray.reporting.folders import CLUSTER

    taken = (
        {os.path.realpath(os.path.join(settings["run_dir"], CLUSTER))}
        if settings["run_dir"]
        else set()
    )
    for output in outputs:
        require_writable(
            output, [*cluster.sources, portfolio_path(settings["portfolio"] or "default")]
        )
        if os.path.realpath(output) in taken:
            raise InputError(f"{output}: each output needs a file of its own")
        taken.add(os.path.realpath(output))
