"""Putting a script together."""

import hashlib
import os
from importlib.resources import files

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable, write_atomically
from roadef_ray.basics.names import counted
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.planning.plan import Plan
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.script import kubernetes_parts
from roadef_ray.platforms.proxmox.export import ProxmoxExport
from roadef_ray.platforms.proxmox.script import proxmox_parts
from roadef_ray.platforms.shell import Parts, comment

_MOST_BREACHES = 20
_OPENING = """\
[ -n "${BASH_VERSION:-}" ] || exec bash "$0" "$@"
if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404)); then
    echo "this script needs bash 4.4 or later" >&2
    exit 2
fi
set -euf -o pipefail"""


def require_export(cluster: Cluster) -> ProxmoxExport | KubernetesExport:
    if not isinstance(cluster.export, ProxmoxExport | KubernetesExport):
        raise InputError(
            "a script needs an export of Proxmox or Kubernetes, and not a cluster file; "
            "give your own rules in a file beside the export"
        )
    return cluster.export


def write_script(path: FilePath, plan: Plan) -> None:
    """Write a shell script that carries out a plan that was made from an export."""
    export = require_export(plan.cluster)
    require_writable(path, plan.cluster.sources)
    if isinstance(export, ProxmoxExport):
        parts = proxmox_parts(plan, export)
    else:
        parts = kubernetes_parts(plan, export)
    write_atomically(path, _text(plan, parts))
    mode = os.stat(path).st_mode
    os.chmod(path, mode | (mode & 0o444) >> 2)


def _text(plan: Plan, parts: Parts) -> str:
    exported = list(parts.exported)
    if parts.source == "kubernetes":
        digest = hashlib.sha256("\n".join(parts.plan + exported).encode()).hexdigest()
        exported.insert(0, f"plan_id='{digest[:16]}'")
    sections = [
        "\n".join(["#!/usr/bin/env bash", *map(comment, _head(plan, parts))]),
        _OPENING,
        _function("the_plan", parts.plan),
        _shell_file("common"),
        _shell_file(f"{parts.source}/{parts.source}"),
        _function("as_exported", exported),
        'main "$@"',
    ]
    return "\n\n".join(sections) + "\n"


def _head(plan: Plan, parts: Parts) -> list[str]:
    moves, downtime = sum(map(len, plan.batches)), sum("'DOWNTIME: " in line for line in parts.plan)
    broken = [
        f"stays broken: {each.rule}, {each.process or each.machine or each.service}: {each.reason}"
        for each in plan.unresolved[:_MOST_BREACHES]
    ]
    if (hidden := len(plan.unresolved) - len(broken)) > 0:
        broken.append(f"and {hidden:,} more rules stay broken")
    return [
        f"A plan by roadef-ray: {counted(moves, 'move')}, {downtime:,} with downtime.",
        "It checks that the cluster is still as exported, and waits for each batch to arrive.",
        "It stops at the first failure. Run again, it goes on from there.",
        *parts.usage,
        "Exit status: 0 done, 1 stopped, 2 bad usage, 130 interrupted.",
        "",
        *plan.cluster.notes,
        *(f"warning: {warning}" for warning in plan.cluster.warnings),
        *broken,
    ]


def _function(name: str, lines: list[str]) -> str:
    return "\n".join([f"{name}() {{", *(f"    {line}" for line in lines or [":"]), "}"])


def _shell_file(name: str) -> str:
    """Without its first line, which is for checking it alone."""
    return files(__package__).joinpath(f"{name}.sh").read_text().partition("\n")[2].strip()
