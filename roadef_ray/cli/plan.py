import json
import os
import sys
from typing import TYPE_CHECKING, Any

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.cli.reading import cluster_options, read_with_options
from roadef_ray.cli.running import run_options, run_settings

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster


@click.command("plan")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@cluster_options
@click.option("-o", "--output", metavar="FILE", help="Store the plan's JSON.")
@click.option("--after", metavar="FILE", help="Store the cluster as it will be.")
@click.option("--script", metavar="FILE", help="Store a shell script that carries the plan out.")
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
    files: tuple[str, ...],
    output: str | None,
    after: str | None,
    script: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find a safe order of moves.

    FILE is a cluster file; or else exports of Proxmox or Kubernetes, a folder of them, or - for
    standard input. Exit status: 0 done, 1 a rule stays broken, 2 bad input.
    """
    settings = run_settings(options)

    from roadef_ray import plan
    from roadef_ray.cli.plan_text import echo_plan
    from roadef_ray.cluster.files.cluster_file import write_cluster
    from roadef_ray.platforms.script import require_export, write_script
    from roadef_ray.reporting.plan.folder import write_plan

    cluster = read_with_options(files, settings)
    if script:
        require_export(cluster)
    _require_outputs([name for name in (output, after, script) if name], cluster, settings)

    found = plan(cluster, **settings)
    try:
        if output:
            write_plan(output, found)
        if after:
            write_cluster(after, found.after)
        if script:
            write_script(script, found)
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
