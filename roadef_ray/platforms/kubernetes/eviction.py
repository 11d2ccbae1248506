"""Which pods an eviction would lose or harm, and how many may go at once."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.export import CONTROLLERS_COMMAND, KubernetesExport
from roadef_ray.platforms.kubernetes.objects import Budget, Pod, Volume
from roadef_ray.platforms.kubernetes.pods import Pods

# Why a pod is pinned, by the word that releases it.
RELEASES = {
    "no-controller": "it has no controller",
    "job": "it belongs to a Job, or runs to an end like one",
    "scratch": "it has scratch space on its node",
    "local-data": "it has local data",
    "annotation": "an annotation forbids its eviction",
    "budget": "its disruption budget allows nothing",
    "custom-scheduler": "it has a scheduler of its own",
}
_REPLACING = ("ReplicaSet", "StatefulSet", "ReplicationController")
# GKE gives every pod of some clusters the second, which is a profile of the first.
_USUAL_SCHEDULERS = ("default-scheduler", "gke.io/optimize-utilization-scheduler")


def add_evictions(
    draft: Draft, export: KubernetesExport, pods: Pods, release: Collection[str]
) -> None:
    budgets = _add_budgets(draft, export, pods)
    ready = Counter(_replicas(pod) for pod in pods.movable if pod.is_ready)
    for pod in pods.movable:
        own, row = budgets.get(pod.name, []), draft.processes[pod.name]
        for harm in _harms(pod, own):
            if harm in release or (harm == "scratch" and "local-data" in release):
                draft.remark(pod.name, f"released, though {RELEASES[harm]}")
            else:
                draft.pin(pod.name, f"{RELEASES[harm]} (--release {harm})", release=harm)
        if len(own) > 1 and pod.node:
            draft.pin(pod.name, "it has two disruption budgets, so Kubernetes refuses to evict it")
        if (owner := pod.controller) and owner.kind not in _REPLACING and not pod.is_job:
            draft.remark(pod.name, f"its {owner.kind} is trusted to replace it")
        if pod.node:
            _add_costs(draft, pod, has_cover=ready[_replicas(pod)] > pod.is_ready)
        if workload := pod.workload:
            # Without a budget, replicas go one at a time. With any, one of them stays up.
            most = 1 if export.ordinal(pod) is not None else max(1, ready[_replicas(pod)] - 1)
            at_once = min(most, min(map(_at_once, own), default=1))
            rules = draft.services.setdefault(workload, {"moves_at_once": at_once})
            rules["moves_at_once"] = min(rules["moves_at_once"], at_once)
            row["service"] = workload
            draft.short_names[workload].append(pod.name)
    _pin_behind_unready(draft, export, pods)


def _replicas(pod: Pod) -> tuple[str | None, str]:
    """A Deployment and a StatefulSet may have the same name."""
    return pod.workload, pod.controller_kind


def _add_costs(draft: Draft, pod: Pod, *, has_cover: bool) -> None:
    row = draft.processes[pod.name]
    if not pod.controller:
        draft.label(pod.name, "restart_needs", "a way to run it without a controller", frozenset())
    if not pod.controller or pod.is_job or not has_cover:
        row["move_downtime"] = True
    if pod.claims or pod.controller_kind == "StatefulSet" or _local_volumes(pod):
        row["move_state"] = True


def _pin_behind_unready(draft: Draft, export: KubernetesExport, pods: Pods) -> None:
    """Evicted, such a pod would not come back."""
    numbered = ((export.ordinal(pod), pod) for pod in pods.all)
    first_unready: dict[str | None, Pod] = {}
    for _, pod in sorted(((n, p) for n, p in numbered if n is not None), key=lambda each: each[0]):
        if pod.node and (unready := first_unready.get(pod.workload)):
            reason = f"its StatefulSet makes no new pod while {unready.name} is not ready"
            if not export.controller(pod):
                reason += f", unless its policy is Parallel; to tell, add: {CONTROLLERS_COMMAND}"
            draft.pin(pod.name, reason)
        elif not pod.is_ready:
            first_unready.setdefault(pod.workload, pod)


def _at_once(budget: Budget) -> int:
    return max(1, budget.status.disruptions_allowed)


def _add_budgets(draft: Draft, export: KubernetesExport, pods: Pods) -> dict[str, list[Budget]]:
    """Return each pod's budgets."""
    budgets = defaultdict(list)
    for name, budget in export.budgets.items():
        selection = budget.spec.selector.selection() if budget.spec.selector else None
        members = pods.selected([budget.metadata.namespace], selection)
        if movable := [pod.name for pod in members if not pod.is_daemon]:
            draft.group(f"budget:{name}", movable, moves_at_once=_at_once(budget))
        for pod in movable:
            budgets[pod].append(budget)
    return budgets


def _harms(pod: Pod, budgets: list[Budget]) -> Iterator[str]:
    if pod.spec.scheduler_name not in _USUAL_SCHEDULERS:
        yield "custom-scheduler"
    if not pod.node:
        return
    notes = pod.metadata.annotations
    if pod.controller is None:
        yield "no-controller"
    elif pod.is_job:
        yield "job"
    if local := _local_volumes(pod):
        yield "scratch" if all(each.is_scratch for each in local) else "local-data"
    if notes.safe_to_evict.lower() == "false" or notes.forbid_disruption:
        yield "annotation"
    if any(budget.status.disruptions_allowed < 1 for budget in budgets):
        yield "budget"


def _local_volumes(pod: Pod) -> list[Volume]:
    """Those that would be lost, and that no annotation gives up."""
    notes = pod.metadata.annotations
    safe = set(map(str.strip, notes.safe_volumes.split(",")))
    local = (v for v in pod.spec.volumes if v.is_scratch or v.host_path or v.ephemeral)
    return [] if notes.safe_to_evict == "true" else [v for v in local if v.name not in safe]
