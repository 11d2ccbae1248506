"""The data of a script for Kubernetes."""

from collections import Counter
from importlib.resources import files
from itertools import groupby

from roadef_ray.basics.errors import RunError
from roadef_ray.planning.plan import PlannedMove
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.objects import Node, Pod
from roadef_ray.platforms.kubernetes.placing import STEERING
from roadef_ray.platforms.platform import Parts, Schedule
from roadef_ray.platforms.shell import call, quoted

_USAGE = [
    "It uses kubectl's current context, and keeps its progress in a file beside itself.",
    "It evicts pods, and steers their replacements by a taint that it removes when it ends.",
    "  --dry-run          check everything, show what is left to do, and change nothing",
    "  --allow-changes    go on although pods that are not to move have changed",
    "  --timeout SECONDS  the longest wait for a budget, a new node or readiness (600)",
    "  --settle SECONDS   the longest wait for a pending pod, or after Ctrl-C (60)",
    "  --poll SECONDS     the time between two looks at the cluster (1)",
]


def kubernetes_parts(schedule: Schedule, export: KubernetesExport) -> Parts:
    moves = schedule.moves
    live = [pod for pod in export.pods.values() if not pod.is_finished and not pod.is_terminating]
    emptied = schedule.emptied
    nodes = emptied | {node for move in moves for node in (move.source, move.target) if node}
    owners = {_owner(export.pods[move.process]) for move in moves} - {""}
    movers = {move.process for move in moves}
    watched = [p for p in live if p.node in nodes or _owner(p) in owners or p.name in movers]
    for pod in (pod for pod in watched if not pod.metadata.uid):
        raise RunError(f"no script: the export has no metadata.uid for {pod.name}")
    exported = [
        f"steering={quoted(f'{STEERING.key}:{STEERING.effect}')}",
        *(
            call(
                "node", name, "emptied" if name in emptied else "kept", _taints(export.nodes[name])
            )
            for name in sorted(nodes)
        ),
        *map(_pod_line, watched),
    ]
    rounds = [_plan_lines(each.batches, export, live) for each in schedule.rounds]
    return Parts([files(__package__) / "kubernetes.sh"], _USAGE, rounds, exported)


def _plan_lines(
    batches: list[list[PlannedMove]], export: KubernetesExport, live: list[Pod]
) -> list[list[str]]:
    def step(move: PlannedMove) -> tuple[str, bool]:
        """A pod that needs another beside it goes after that one."""
        return move.target, bool(export.pods[move.process].spec.affinity.pod_affinity.required)

    ready, texts = Counter(_replicas(pod) for pod in live if pod.is_ready), []
    for batch in batches:
        texts.append(lines := list[str]())
        leaving = Counter(_replicas(p) for m in batch if (p := export.pods[m.process]).is_ready)
        for _, moves in groupby(sorted(batch, key=step), key=step):
            lines.append("step")
            for move in moves:
                pod = export.pods[move.process]
                marks = []
                if move.source and not pod.controller:
                    marks.append("DOWNTIME: nothing replaces it")
                elif pod.is_ready and ready[_replicas(pod)] <= leaving[_replicas(pod)]:
                    marks.append("DOWNTIME: no other replica is ready")
                places = move.source or "", move.target
                lines.append(call("move", pod.name, *places, *marks, remark=move.reason))
    return texts


def _replicas(pod: Pod) -> tuple[str | None, str]:
    """A Deployment and a StatefulSet may have the same name."""
    return pod.workload, _owner_kind(pod)


def _owner_kind(pod: Pod) -> str:
    return pod.controller.kind if pod.controller else ""


def _owner(pod: Pod) -> str:
    return pod.controller.uid if pod.controller else ""


def _pod_line(pod: Pod) -> str:
    state = "ready" * pod.is_ready
    return call("pod", pod.name, pod.metadata.uid, _owner_kind(pod), _owner(pod), state)


def _taints(node: Node) -> str:
    return "".join(f" {t.key}:{t.effect}" for t in node.spec.taints if t.effect != STEERING.effect)
