"""What the commands that read a cluster have in common."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

Command = Callable[..., None]

_AIM_OPTIONS = (
    click.option("--goal", metavar="even|level|relieve|pack", help="In place of the file's."),
    click.option(
        "--ceiling",
        multiple=True,
        metavar="[RESOURCE=]SHARE",
        help="As 90% or cpu=90%. Repeatable.",
    ),
)
_CLUSTER_OPTIONS = (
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
        "annotation, budget, custom-controller or custom-scheduler. Repeatable.",
    ),
)


def aim_options(command: Command) -> Command:
    return _with(_AIM_OPTIONS, command)


def cluster_options(command: Command) -> Command:
    return _with(_CLUSTER_OPTIONS, command)


def _with(options: Sequence[Callable[[Command], Command]], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def read_with_options(files: Sequence[str], options: dict[str, Any]) -> "Cluster":
    """It takes the options above out of `options`."""
    from roadef_ray import read_cluster
    from roadef_ray.cluster.files.proxmox.export import ProxmoxExport

    cluster = read_cluster(*files, size=options.pop("size"), release=options.pop("release"))
    pins = options.pop("pin")
    if isinstance(cluster.export, ProxmoxExport):
        guests = {str(vmid): guest.process for vmid, guest in cluster.export.guests.items()}
        pins = [guests.get(name, name) for name in pins]
    changes = {key: options.pop(key, None) for key in ("goal", "max_moves", "drain", "survive")}
    cluster = cluster.replace(pin=pins, **changes)
    for text in options.pop("ceiling", ()):
        for entry in re.split(r",(?=[^,]*=)", text):
            resource, _, share = entry.rpartition("=")
            cluster = cluster.replace(ceiling={resource: share} if resource else share)
    return cluster
