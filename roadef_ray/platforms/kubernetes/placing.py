"""Where a pod may run, whatever other pods do: selectors, taints and volumes."""

from collections import Counter

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.nodes import STEERING, Nodes
from roadef_ray.platforms.kubernetes.objects import PersistentVolume, Pod
from roadef_ray.platforms.kubernetes.pods import Pods
from roadef_ray.platforms.kubernetes.selectors import NodeSelector, NodeTerm, Requirement, Taint


def add_placing(draft: Draft, export: KubernetesExport, nodes: Nodes, pods: Pods) -> None:
    users = Counter(
        claim for pod in pods.all if not pod.is_terminating for claim in set(pod.claims)
    )
    for pod in pods.movable:
        for allowed in (*nodes.affinities(pod), nodes.tolerated(pod.spec.tolerations)):
            draft.confine(pod.name, *allowed)
        for name in pod.claims:
            claim = export.claims.get(name)
            if not claim:
                _tie(
                    draft, pod, "volumes", "its claim is not in the export, which needs pvc and pv"
                )
            elif not claim.spec.volume_name:
                draft.pin(pod.name, "its claim has no volume yet")
            elif not (volume := export.volumes.get(claim.spec.volume_name)):
                _tie(
                    draft, pod, "volumes", "its volume is not in the export, which needs pvc and pv"
                )
            elif users[name] > 1 and not any("Many" in mode for mode in claim.spec.access_modes):
                draft.pin(pod.name, "it shares a volume that only one node can have")
            else:
                _add_volume(draft, nodes, pod, volume)
        _add_unknowns(draft, pod)


def _tie(draft: Draft, pod: Pod, things: str, reason: str) -> None:
    """As far as the export tells, it could not restart on another node either."""
    draft.pin(pod.name, reason)
    draft.label(pod.name, "restart_needs", f"its {things}, as far as the export tells", frozenset())


def _add_volume(draft: Draft, nodes: Nodes, pod: Pod, volume: PersistentVolume) -> None:
    required = volume.spec.node_affinity.required
    if (volume.spec.host_path or volume.spec.local) and not required:
        _tie(draft, pod, "volumes", "its volume is a folder of its node")
    for selector in filter(None, [required, *_zones(volume, nodes)]):
        label, allowed = nodes.selected(selector)
        if allowed == {pod.node} and len(nodes.all) > 1:
            draft.pin(pod.name, "no other node can reach its volume")
        draft.confine(pod.name, f"volume at {label}", allowed)


def _zones(volume: PersistentVolume, nodes: Nodes) -> list[NodeSelector]:
    """Older volumes tell their zones by labels, in either of two spellings."""
    selectors = []
    for part in ("zone", "region"):
        keys = f"topology.kubernetes.io/{part}", f"failure-domain.beta.kubernetes.io/{part}"
        known = [key for key in keys if set(nodes.domains(key)) != {None}]
        for value in {volume.metadata.labels.get(key) for key in keys if known} - {None}:
            zones = tuple(str(value).split("__"))
            terms = (NodeTerm((Requirement(key, "In", zones),)) for key in known)
            selectors.append(NodeSelector(tuple(terms)))
    return selectors


def _add_unknowns(draft: Draft, pod: Pod) -> None:
    spec = pod.spec
    if spec.resource_claims or pod.status.extended_resource_claim_status:
        _tie(
            draft, pod, "devices", "it claims devices, and the export does not tell where those are"
        )
    if spec.scheduling_gates:
        draft.pin(pod.name, "it waits at a scheduling gate")
    if any(volume.is_inline_disk for volume in spec.volumes):
        _tie(draft, pod, "volumes", "it names a disk without a claim, so its nodes are unknown")
    if any(each.covers(Taint(STEERING, "NoSchedule")) for each in spec.tolerations):
        draft.remark(pod.name, "it tolerates any taint, so a script may fail to steer it")
