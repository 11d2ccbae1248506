"""Nodes as machines, and pods as processes."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import datetime

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import counted
from roadef_ray.cluster.keys.tables import MOST
from roadef_ray.platforms.draft import Draft, Row, some_of
from roadef_ray.platforms.kubernetes.eviction import add_evictions
from roadef_ray.platforms.kubernetes.export import COMMAND, CONTROLLERS_COMMAND, KubernetesExport
from roadef_ray.platforms.kubernetes.neighbours import Neighbours
from roadef_ray.platforms.kubernetes.nodes import STEERING, Nodes
from roadef_ray.platforms.kubernetes.objects import Node, Object, Pod
from roadef_ray.platforms.kubernetes.placing import add_placing
from roadef_ray.platforms.kubernetes.pods import Pods
from roadef_ray.platforms.kubernetes.requests import Amounts, amount_text, amounts_of
from roadef_ray.platforms.kubernetes.sizes import Sizes
from roadef_ray.platforms.kubernetes.spreads import add_spreads
from roadef_ray.platforms.kubernetes.usage import MEASURED, add_usage
from roadef_ray.platforms.kubernetes.wishes import Wishes

_USUAL_RESOURCES = ("cpu", "memory", "pods")
_MOST_RESOURCES = MOST["resources"] - len(MEASURED)


def kubernetes_draft(export: KubernetesExport, release: Collection[str]) -> Draft:
    for what, found in (("nodes", export.nodes), ("pods", export.pods)):
        if not found:
            raise InputError(f"the export has no {what}; make a whole one with: {COMMAND}")
    draft = Draft("pod", [])
    nodes = Nodes(export.nodes)
    taken = [pod for pod in export.pods.values() if _is_taken(draft, export, pod)]
    pods, sizes = Pods(taken, export.namespaces), Sizes(export, taken)
    asked = Counter(resource for each in sizes.requests.values() for resource in each)
    wanted = dict.fromkeys([*_USUAL_RESOURCES, *(resource for resource, _ in asked.most_common())])
    draft.resources += list(wanted)[:_MOST_RESOURCES]
    draft.settings["balance"] = [each for each in draft.resources if each != "pods"]
    draft.exported_at = _last_heartbeat(export)

    rooms = {name: _add_node(draft, node) for name, node in export.nodes.items()}
    _add_pods(draft, pods, sizes, rooms)
    add_usage(draft, export, pods)
    add_evictions(draft, export, pods, release)
    add_placing(draft, export, nodes, pods)
    Neighbours(draft, nodes, pods).add()
    add_spreads(draft, nodes, pods)
    Wishes(draft, nodes, pods).add()
    _describe(draft, export, nodes, pods)
    _warn(draft, export)
    draft.restart_caveats += _restart_caveats(pods)
    return draft


def _is_taken(draft: Draft, export: KubernetesExport, pod: Pod) -> bool:
    if pod.status.phase == "Running" and not pod.node:
        raise InputError(f"the pod {pod.name} runs, but has no spec.nodeName; use: {COMMAND}")
    if pod.is_finished:
        reason = "it has finished, and holds no room"
    elif pod.node and pod.node not in export.nodes:
        reason = "its node is not in the export"
    elif not pod.node and pod.is_daemon:
        reason = "it has no node, and is a daemon or is being deleted"
    else:
        return True
    draft.leave_out("pod", pod.name, reason)
    return False


def _last_heartbeat(export: KubernetesExport) -> datetime | None:
    """A list has no time of its own, but each kubelet reports at least every five minutes."""
    conditions = (each for node in export.nodes.values() for each in node.status.conditions)
    times = filter(None, (each.last_heartbeat_time for each in conditions))
    return max(times, key=datetime.timestamp, default=None)


def _add_node(draft: Draft, node: Node) -> Amounts:
    if node.is_open and not node.status.allocatable:
        raise InputError(f"the node {node.name} has no status.allocatable; use: {COMMAND}")
    room = amounts_of(node.name, node.status.allocatable)
    row = {
        "name": node.name,
        "state": "open" if node.is_open else "closed",
        "labels": _labels(node),
    }
    draft.machines[node.name] = row | _row(room, draft.resources)
    if node.is_control_plane or node.is_protected:
        draft.machines[node.name]["never_empty"] = True
    return room


def _add_pods(draft: Draft, pods: Pods, sizes: Sizes, rooms: dict[str, Amounts]) -> None:
    """A process has one size, so a pod that would grow with its move has the larger one now."""
    loads = defaultdict[str, Amounts](Counter)
    for pod in pods.all if sizes.grown else ():
        loads[pod.node].update(sizes.after_move(pod.name))
    for pod in pods.all:
        name, size = pod.name, sizes.requests[pod.name]
        fits = name in sizes.grown and loads[pod.node] <= rooms[pod.node]
        size = sizes.grown[name] if fits else size
        row = _row(size, [resource for resource in size if resource in draft.resources])
        known = {"name": name, "machine": pod.node or None, "own_labels": _labels(pod)}
        draft.processes[name] = known | row
        if pod.is_daemon:
            draft.processes[name]["daemon"] = True
        if len(row) < len(size):
            draft.pin(name, f"it needs a resource beyond the {_MOST_RESOURCES} most used")
        if fits:
            draft.remark(name, "it counts by its replacement's request, which is above its own")
        elif name in sizes.grown:
            draft.pin(name, "its replacement would request more than it does")
    if doubtful := sizes.in_doubt:
        draft.warnings.append(
            f"{counted(len(doubtful), 'pod')} ({some_of(doubtful)}) may have been resized "
            f"in place, and a replacement may request more; to tell, add: {CONTROLLERS_COMMAND}"
        )


def _labels(thing: Object) -> list[str]:
    return [f"{key}={value}" for key, value in thing.metadata.labels.items()]


def _row(size: Amounts, resources: list[str]) -> Row:
    return {resource: amount_text(resource, size[resource]) for resource in resources}


def _describe(draft: Draft, export: KubernetesExport, nodes: Nodes, pods: Pods) -> None:
    terminating = sum(pod.is_terminating for pod in pods.all)
    kinds = {
        "of DaemonSets or static": len(pods.all) - len(pods.movable) - terminating,
        "terminating": terminating,
        "pending": sum(not pod.node for pod in pods.all),
    }
    details = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    draft.notes.insert(
        0,
        f"read from Kubernetes: {counted(len(nodes.all), 'node')}, {counted(len(pods.all), 'pod')}"
        + f" ({details})" * bool(details)
        + f", {counted(len(export.budgets), 'disruption budget')}"
        + f", {counted(len(export.claims), 'claim')}",
    )
    if closed := nodes.all - nodes.open:
        draft.notes.append(f"closed, as cordoned or not ready: {some_of(closed)}")
    if kept := [name for name, row in draft.machines.items() if row.get("never_empty")]:
        draft.notes.append(f"kept in use, as control plane or protected: {some_of(kept)}")
    for kind, count in export.others.items():
        draft.left_out["object", "no plan depends on its kind"] += [kind] * count


def _warn(draft: Draft, export: KubernetesExport) -> None:
    if len(namespaces := {pod.metadata.namespace for pod in export.pods.values()}) == 1:
        draft.warnings.append(
            f"all pods are in the namespace {namespaces.pop()}; "
            "if the export was made without -A, the nodes are fuller than it shows"
        )
    if export.lists == {"PodList"} and not export.budgets:
        draft.warnings.append(
            "the export has no list of disruption budgets, and may lack more, as a dump of "
            f"cluster-info does; a whole one comes from: {COMMAND}"
        )
    if tainted := [
        name for name, n in export.nodes.items() if any(t.key == STEERING for t in n.spec.taints)
    ]:
        draft.warnings.append(
            f"a script is running, or was killed, as {some_of(tainted)} have its taint; "
            f"to remove that: kubectl taint nodes --all {STEERING}-"
        )


def _restart_caveats(pods: Pods) -> list[str]:
    movable = pods.movable
    caveats = {
        "the control plane's own quorum": True,
        "how many volumes a node can attach": any(pod.claims for pod in movable),
        "affinity between pods": any(pod.spec.affinity.pod_affinity.required for pod in movable),
        "that a StatefulSet waits until the dead node is deleted or marked out of service": any(
            pod.controller_kind == "StatefulSet" for pod in movable
        ),
    }
    return [text for text, applies in caveats.items() if applies]
