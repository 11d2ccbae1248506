"""What the commands that read a cluster have in common."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

Command = Callable[..., None]

_OPTIONS = (
    click.option("--goal", metavar="even|level|relieve|pack", help="In place of the file's."),
    click.option(
        "--ceiling",
        multiple=True,
        metavar="[RESOURCE=]SHARE",
        help="As 90% or cpu=90%. Repeatable.",
    ),
    click.option("--max-moves", metavar="N", help="A cap on the moves."),
    click.option("--drain", multiple=True, metavar="NAME", help="Empty this machine. Repeatable."),
    click.option("--pin", multiple=True, metavar="NAME", help="Keep this process. Repeatable."),
    click.option("--survive/--no-survive", default=None, help="Any one machine may fail."),
    click.option(
        "--size", metavar="used|max", help="Proxmox: what a guest counts as.  [default: used]"
    ),
    click.option(
        "--release",
        multiple=True,
        metavar="REASON",
        help="Kubernetes: move pods that are pinned for no-controller, job, local-data, "
        "annotation, budget or custom-scheduler. Repeatable.",
    ),
)


def cluster_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_with_options(files: Sequence[str], options: dict[str, Any]) -> "Cluster":
    """It takes the options above out of `options`."""
    from roadef_ray import read_cluster

    cluster = read_cluster(*files, size=options.pop("size"), release=options.pop("release"))
    keys = "goal", "max_moves", "drain", "pin", "survive"
    cluster = cluster.replace(**{key: options.pop(key) for key in keys})
    for text in options.pop("ceiling"):
        for entry in re.split(r",(?=[^,]*=)", text):
            resource, _, share = entry.rpartition("=")
            cluster = cluster.replace(ceiling={resource: share} if resource else share)
    return cluster
