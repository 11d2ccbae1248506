"""Putting a script together."""

import hashlib
import os
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable, write_atomically
from roadef_ray.basics.names import counted
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.planning.plan import Plan, Unresolved
from roadef_ray.planning.rolling.roll import PlannedRound, Roll
from roadef_ray.platforms.platform import Parts, Platform, Schedule
from roadef_ray.platforms.shell import call, comment, quoted

_MOST_BREACHES = 20
_OPENING = """\
# shellcheck disable=SC2016,SC2317  # It quotes Perl, and defines some functions again.
[ -n "${BASH_VERSION:-}" ] || exec bash "$0" "$@"
if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404)); then
    echo "this script needs bash 4.4 or later" >&2
    exit 2
fi
set -euf -o pipefail"""
_USAGE_OF_ROUNDS = [
    "  --command COMMAND  run it for each emptied node, whose name it gets as $1; without one,",
    "                     the script pauses there, and goes on when it is run again",
    "  --expect-reboot    count a node as back only once it has rebooted",
    "It notes the rounds that are over in a file beside itself.",
]


def require_export(cluster: Cluster) -> Platform:
    if not isinstance(cluster.export, Platform):
        raise InputError(
            "a script needs an export of Proxmox or Kubernetes, and not a cluster file; "
            "give your own rules in a file beside the export"
        )
    return cluster.export


def write_script(path: FilePath, plan: Plan | Roll) -> None:
    """Write a shell script that carries out a plan or a roll that was made from an export."""
    platform = require_export(plan.cluster)
    require_writable(path, plan.cluster.sources)
    if isinstance(plan, Plan):
        schedule = Schedule(plan.cluster, [PlannedRound(plan.batches, [])], _emptied(plan))
    else:
        schedule = Schedule(plan.cluster, plan.rounds)
    write_atomically(path, _text(schedule, platform.script(schedule), plan.unresolved))
    mode = os.stat(path).st_mode
    os.chmod(path, mode | (mode & 0o444) >> 2)


def _emptied(plan: Plan) -> frozenset[str]:
    after = plan.after
    used = {process.machine for process in after.processes if not process.daemon}
    freed = set(plan.emptied if after.is_packing else ())
    return frozenset(
        machine.name
        for number, machine in enumerate(after.machines)
        if (number not in used if machine.state == "drain" else machine.name in freed)
    )


def _text(schedule: Schedule, parts: Parts, unresolved: list[Unresolved]) -> str:
    undrained = sorted({str(each.machine) for each in unresolved if each.rule == "drain"})
    plan = [
        *_steps(schedule, parts),
        *(f"emptied+=({quoted(name)})" for name in sorted(schedule.emptied)),
        *(f"unmet+=({quoted(f'{name} cannot be emptied')})" for name in undrained),
    ]
    facts = "\n".join([*plan, *parts.exported, str(schedule.cluster.exported_at)])
    plan_id = hashlib.sha256(facts.encode()).hexdigest()[:16]
    frame = (files(__package__) / name for name in ("common.sh", "rounds.sh"))
    sections = [
        "\n".join(["#!/usr/bin/env bash", *map(comment, _head(schedule, parts, unresolved))]),
        _OPENING,
        _function("the_plan", plan),
        *map(_shell_text, (*frame, *parts.shell)),
        _function("as_exported", [f"plan_id='{plan_id}'", *parts.exported]),
        'main "$@"',
    ]
    return "\n\n".join(sections) + "\n"


def _steps(schedule: Schedule, parts: Parts) -> Iterator[str]:
    number = 0
    for each, batches in zip(schedule.rounds, parts.rounds, strict=True):
        for lines in batches:
            yield call("batch", remark=str(number := number + 1))
            yield from lines
        if each.down:
            yield call("down", *each.down)


def _head(schedule: Schedule, parts: Parts, unresolved: list[Unresolved]) -> list[str]:
    cluster, moves = schedule.cluster, schedule.moves
    rounds = sum(bool(each.down) for each in schedule.rounds)
    broken = [
        f"unresolved: {each.rule}, {each.process or each.machine or each.service}: {each.reason}"
        for each in unresolved[:_MOST_BREACHES]
    ]
    if (hidden := len(unresolved) - len(broken)) > 0:
        broken.append(f"and {hidden:,} more")
    downtime = sum(move.downtime for move in moves)
    sizes = [counted(len(moves), "move"), f"{downtime:,} with downtime"]
    paused = "3 paused, " * bool(rounds)
    return [
        f"A plan by roadef-ray: {', '.join([counted(rounds, 'round')] * bool(rounds) + sizes)}.",
        "It checks that the cluster is still as exported, and waits for each batch to arrive.",
        "It stops at the first failure. Run again, it goes on from there.",
        *parts.usage,
        *_USAGE_OF_ROUNDS * bool(rounds),
        f"Exit status: 0 done, 1 stopped, 2 bad usage, {paused}130 interrupted.",
        "",
        *([f"exported at {cluster.exported_at:%Y-%m-%d %H:%M %Z}"] if cluster.exported_at else []),
        *cluster.notes,
        *(f"warning: {warning}" for warning in cluster.warnings),
        *broken,
    ]


def _function(name: str, lines: list[str]) -> str:
    return "\n".join([f"{name}() {{", *(f"    {line}" for line in lines or [":"]), "}"])


def _shell_text(file: Traversable) -> str:
    """Without its first line, which is for checking it alone."""
    return file.read_text().partition("\n")[2].strip()
