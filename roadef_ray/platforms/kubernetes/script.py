"""The data of a script for Kubernetes."""

from collections import Counter, defaultdict
from importlib.resources import files
from itertools import groupby

from roadef_ray.basics.errors import RunError
from roadef_ray.planning.plan import PlannedMove
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.nodes import CORDON, STEERING, barring_taints
from roadef_ray.platforms.kubernetes.objects import Node, Pod
from roadef_ray.platforms.kubernetes.requests import Amounts, amounts, units
from roadef_ray.platforms.kubernetes.sizes import Sizes
from roadef_ray.platforms.platform import Parts, Schedule
from roadef_ray.platforms.shell import call, quoted

_HOST = "kubernetes.io/hostname"
_SHELL = ("looking", "steering", "moving", "kubernetes")
_USAGE = [
    "It uses kubectl's current context, and keeps its progress in a file beside itself.",
    "It evicts pods, and steers their replacements by a taint that it removes when it ends.",
    "Where it must, that taint closes the other nodes to all new pods until those have a node.",
    "  --dry-run          check everything, show what is left to do, and change nothing",
    "  --allow-changes    go on although pods that are not to move have changed",
    "  --timeout SECONDS  the longest wait for a budget, a new node or readiness (600)",
    "  --settle SECONDS   the longest wait for a pending pod, or after Ctrl-C (60)",
    "  --poll SECONDS     the time between two looks at the cluster (1)",
]
# How long the scheduler gets to place a replacement, once the old pod must have ended.
_SECONDS_TO_PLACE = 30


def kubernetes_parts(schedule: Schedule, export: KubernetesExport) -> Parts:
    moves = schedule.moves
    present = [pod for pod in export.pods.values() if not pod.is_finished]
    sizes = Sizes(export, present)
    _require_room(moves, export, sizes)
    nodes = {node for move in moves for node in (move.source, move.target) if node}
    nodes = nodes.union(schedule.emptied, *(each.down for each in schedule.rounds))
    movers = {move.process: export.pods[move.process] for move in moves}
    owners = set(map(_owner, movers.values())) - {""}
    watched = [
        pod
        for pod in present
        if not pod.is_terminating
        and (pod.node in nodes or _owner(pod) in owners or pod.name in movers)
    ]
    for pod in (pod for pod in watched if not pod.metadata.uid):
        raise RunError(f"no script: the export has no metadata.uid for {pod.name}")
    exported = [
        f"steering={quoted(STEERING)} cordon={quoted(f'{CORDON.key}:{CORDON.effect}')}",
        *(call("node", name, _taints(export.nodes[name])) for name in sorted(nodes)),
        *map(_pod_line, watched),
        *(_replacement_line(pod, export, sizes) for pod in movers.values()),
    ]
    rounds = [[_batch_lines(batch, export) for batch in each.batches] for each in schedule.rounds]
    shell = [files(__package__) / f"{name}.sh" for name in _SHELL]
    return Parts(shell, _USAGE, rounds, exported)


def _require_room(moves: list[PlannedMove], export: KubernetesExport, sizes: Sizes) -> None:
    """A file of rules can give nodes more room than they have, but the scheduler would not."""
    loads = defaultdict[str | None, Amounts](Counter)
    for name, request in sizes.requests.items():
        loads[export.pods[name].node].update(request)
    held = dict(sizes.requests)
    for move in moves:
        loads[move.source].subtract(held[move.process])
        held[move.process] = size = sizes.after_move(move.process)
        loads[move.target].update(size)
        room = amounts(export.nodes[move.target].status.allocatable)
        for resource in size:
            if units(resource, loads[move.target][resource]) > units(resource, room[resource]):
                raise RunError(
                    f"no script: the scheduler would not put {move.process} on {move.target}, "
                    f"for lack of {resource}; plan without the rule that gives nodes more of it"
                )


def _batch_lines(batch: list[PlannedMove], export: KubernetesExport) -> list[str]:
    def step(move: PlannedMove) -> tuple[str, bool]:
        """A pod that needs another beside it goes after that one."""
        return move.target, bool(export.pods[move.process].spec.affinity.pod_affinity.required)

    lines = []
    for _, grouped in groupby(sorted(batch, key=step), key=step):
        moves = [(move, export.pods[move.process]) for move in grouped]
        is_firm = any(_resists_steering(pod) for _, pod in moves)
        grace = max(pod.spec.termination_grace_period_seconds for _, pod in moves)
        effect = "NoSchedule" if is_firm else "PreferNoSchedule"
        lines.append(call("step", effect, str(grace + _SECONDS_TO_PLACE)))
        for move, pod in moves:
            cause = "no other replica stands in" if pod.controller else "nothing replaces it"
            marks = [f"DOWNTIME: {cause}"] * move.downtime
            places = move.source or "", move.target
            lines.append(call("move", pod.name, *places, *marks, remark=move.reason))
    return lines


def _resists_steering(pod: Pod) -> bool:
    """Its wishes can outweigh a preferred taint, and its old self can bar it from its zone."""
    affinity = pod.spec.affinity
    kinds = affinity.node_affinity, affinity.pod_affinity, affinity.pod_anti_affinity
    return (
        bool(pod.spec.topology_spread_constraints)
        or any(each.preferred for each in kinds)
        or any(term.topology_key != _HOST for term in affinity.pod_anti_affinity.required)
    )


def _owner(pod: Pod) -> str:
    return pod.controller.uid if pod.controller else ""


def _pod_line(pod: Pod) -> str:
    known = pod.metadata.uid, pod.node, pod.controller_kind, _owner(pod), "ready" * pod.is_ready
    return call("pod", pod.name, *known)


def _replacement_line(pod: Pod, export: KubernetesExport, sizes: Sizes) -> str:
    request = " ".join(f"{r}={units(r, n)}" for r, n in sizes.after_move(pod.name).items())
    return call("replacement", pod.name, request, "ordered" * (export.ordinal(pod) is not None))


def _taints(node: Node) -> str:
    return "".join(f" {each.key}:{each.effect}" for each in barring_taints(node))
