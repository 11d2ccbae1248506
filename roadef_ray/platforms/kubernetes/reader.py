"""Nodes as machines, and pods as processes."""

from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import counted
from roadef_ray.cluster.keys.tables import MOST
from roadef_ray.platforms.draft import Draft, Row, some_of
from roadef_ray.platforms.kubernetes.eviction import add_evictions
from roadef_ray.platforms.kubernetes.export import COMMAND, KubernetesExport
from roadef_ray.platforms.kubernetes.neighbours import Neighbours
from roadef_ray.platforms.kubernetes.nodes import Nodes
from roadef_ray.platforms.kubernetes.objects import Pod
from roadef_ray.platforms.kubernetes.placing import add_placing
from roadef_ray.platforms.kubernetes.pods import Pods
from roadef_ray.platforms.kubernetes.requests import Amounts, Requests, amount_text, amounts

_USUAL_RESOURCES = ("cpu", "memory", "pods")


def kubernetes_draft(export: KubernetesExport, release: Collection[str]) -> Draft:
    for what, found in (("nodes", export.nodes), ("pods", export.pods)):
        if not found:
            raise InputError(f"the export has no {what}; make a whole one with: {COMMAND}")
    draft = Draft("pod", [])
    nodes = Nodes(export.nodes)
    pods = Pods([pod for pod in export.pods.values() if _is_taken(draft, export, pod)])
    request = Requests().of
    requests = {pod.name: _measured(pod.name, request, pod) for pod in pods.all}
    asked = Counter(resource for each in requests.values() for resource in each)
    wanted = dict.fromkeys([*_USUAL_RESOURCES, *(resource for resource, _ in asked.most_common())])
    draft.resources += list(wanted)[: MOST["resources"]]

    for name, node in export.nodes.items():
        if node.is_open and not node.status.allocatable:
            raise InputError(f"the node {name} has no status.allocatable; use: {COMMAND}")
        room = _measured(name, amounts, node.status.allocatable)
        state = "open" if node.is_open else "closed"
        draft.machines[name] = {"name": name, "state": state} | _row(room, draft.resources)
    for pod in pods.all:
        name, size = pod.name, requests[pod.name]
        row = _row(size, [resource for resource in size if resource in draft.resources])
        draft.processes[name] = {"name": name, "machine": pod.node or None} | row
        if pod.is_daemon:
            draft.processes[name]["daemon"] = True
        if len(row) < len(size):
            draft.pin(name, f"it needs a resource beyond the {MOST['resources']} most used")

    add_evictions(draft, export, pods, release)
    add_placing(draft, export, nodes, pods)
    Neighbours(draft, export, nodes, pods).add()
    _describe(draft, export, nodes, pods)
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


def _measured(name: str, measure: Callable[[Any], Amounts], thing: object) -> Amounts:
    try:
        return measure(thing)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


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
    draft.notes.append(
        f"read from Kubernetes: {counted(len(nodes.all), 'node')}, {counted(len(pods.all), 'pod')}"
        + f" ({details})" * bool(details)
        + f", {counted(len(export.budgets), 'disruption budget')}"
        + f", {counted(len(export.claims), 'claim')}"
    )
    if closed := nodes.all - nodes.open:
        draft.notes.append(f"closed, as cordoned or not ready: {some_of(closed)}")
    for kind, count in export.others.items():
        draft.left_out["object", "no plan depends on its kind"] += [kind] * count
    if len(namespaces := {pod.metadata.namespace for pod in export.pods.values()}) == 1:
        draft.warnings.append(
            f"all pods are in the namespace {namespaces.pop()}; "
            "if the export was made without -A, the nodes are fuller than it shows"
        )
