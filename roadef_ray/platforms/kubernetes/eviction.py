"""Which pods an eviction would lose or harm, and how many may go at once."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.objects import Budget, Pod
from roadef_ray.platforms.kubernetes.pods import Pods

# Why a pod is pinned, by the word that releases it.
RELEASES = {
    "no-controller": "it has no controller",
    "job": "it belongs to a Job, or runs to an end like one",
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
    for pod in pods.movable:
        own = budgets.get(pod.name, [])
        for harm in _harms(pod, own):
            if harm in release:
                draft.remark(pod.name, f"released, though {RELEASES[harm]}")
            else:
                draft.pin(pod.name, f"{RELEASES[harm]} (--release {harm})")
        if len(own) > 1 and pod.node:
            draft.pin(pod.name, "it has two disruption budgets, so Kubernetes refuses to evict it")
        if (owner := pod.controller) and owner.kind not in _REPLACING and not pod.is_job:
            draft.remark(pod.name, f"its {owner.kind} is trusted to replace it")
        if workload := pod.workload:
            # Without a budget, replicas go one at a time.
            at_once = min(map(_at_once, own), default=1)
            rules = draft.services.setdefault(workload, {"moves_at_once": at_once})
            rules["moves_at_once"] = min(rules["moves_at_once"], at_once)
            draft.processes[pod.name]["service"] = workload
            draft.short_names[workload].append(pod.name)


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
    local = {v.name for v in pod.spec.volumes if v.empty_dir or v.host_path or v.ephemeral}
    if notes.safe_to_evict != "true" and local - set(map(str.strip, notes.safe_volumes.split(","))):
        yield "local-data"
    # Karpenter also takes a duration here.
    is_protected = {notes.do_not_disrupt.lower(), notes.do_not_evict.lower()} - {"", "false"}
    if notes.safe_to_evict.lower() == "false" or is_protected:
        yield "annotation"
    if any(budget.status.disruptions_allowed < 1 for budget in budgets):
        yield "budget"
