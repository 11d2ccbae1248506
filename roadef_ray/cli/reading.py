"""What the commands that read a cluster have in common."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from roadef_ray.cli.running import together

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

_PICKS = "A name, a pattern, label:L, pool:P, tag:T or type:lxc. Repeatable."

goal_options = together(
    click.option("--goal", metavar="even|level|relieve|pack|drain", help="In place of the file's."),
    click.option(
        "--balance",
        multiple=True,
        metavar="RESOURCE",
        help="Let even and level weigh only this. Repeatable.",
    ),
    click.option("--survive/--no-survive", default=None, help="Any one machine may fail."),
)
cluster_options = together(
    click.option(
        "--ceiling",
        multiple=True,
        metavar="[RESOURCE=]SHARE",
        help="As 90% or cpu=90%. Repeatable.",
    ),
    click.option("--max-moves", metavar="N", help="A cap on the moves."),
    click.option("--drain", multiple=True, metavar="MACHINES", help=f"Empty these. {_PICKS}"),
    click.option("--pin", multiple=True, metavar="PROCESSES", help="Keep these. As for --drain."),
    click.option(
        "--size", metavar="used|max", help="Proxmox: what a guest counts as.  [default: used]"
    ),
    click.option(
        "--release",
        multiple=True,
        metavar="REASON",
        help="With downtime, even and level may cause that. On Kubernetes, move pods that are "
        "pinned for scratch, local-data, no-controller, job, annotation, budget or "
        "custom-scheduler. Repeatable.",
    ),
)
roll_options = together(
    click.option(
        "--machines",
        multiple=True,
        metavar="PATTERN",
        help="A roll takes only these down. As for --drain.  [default: all]",
    ),
    click.option("--at-once", metavar="N", help="So many may be down together.  [default: 1]"),
    click.option("--home", is_flag=True, help="Every process ends a roll where it began."),
    click.option(
        "--one-way",
        is_flag=True,
        help="None goes from a machine that was down to one that was not.",
    ),
)


def read_with_options(files: Sequence[str], options: dict[str, Any]) -> "Cluster":
    """It takes the options of the cluster and the goal out of `options`."""
    from roadef_ray import read_cluster

    cluster = read_cluster(*files, size=options.pop("size"), release=options.pop("release"))
    balance = [name for text in options.pop("balance", ()) for name in text.split(",")]
    keys = {"goal", "max_moves", "drain", "pin", "survive"} & options.keys()
    cluster = cluster.replace(**{key: options.pop(key) for key in keys}, balance=balance or None)
    for text in options.pop("ceiling"):
        for entry in re.split(r",(?=[^,]*=)", text):
            resource, _, share = entry.rpartition("=")
            cluster = cluster.replace(ceiling={resource: share} if resource else share)
    return cluster
