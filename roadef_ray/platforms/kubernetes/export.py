"""The objects of a Kubernetes export, from `kubectl`, the API or a support bundle."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec import Raw

from roadef_ray.basics.errors import InputError
from roadef_ray.platforms.documents import Document, add_once, decoded, shaped
from roadef_ray.platforms.kubernetes.objects import (
    Budget,
    Claim,
    Controller,
    Node,
    Object,
    PersistentVolume,
    Pod,
    PodMetrics,
    Present,
)
from roadef_ray.platforms.kubernetes.selectors import Fields

COMMAND = "kubectl get nodes,pods,pdb,pvc,pv -A -o json"
CONTROLLERS_COMMAND = "kubectl get rs,sts -A -o json"

# Other groups have kinds of the same names, such as Longhorn's Node.
_GROUPS = ("", "apps", "policy", "metrics.k8s.io")
# A field that only this kind has, for lists that name no kind at all. The first that is there wins.
_TELLING_FIELDS = {
    "containers": "Pod",
    "allocatable": "Node",
    "disruptionsAllowed": "PodDisruptionBudget",
    "persistentVolumeReclaimPolicy": "PersistentVolume",
    "accessModes": "PersistentVolumeClaim",
}


class _Marks(Fields, frozen=True):
    metadata: Present
    kind: str = ""
    api_version: str = ""


class _Outline(Fields, frozen=True):
    spec: dict[str, Raw] = msgspec.field(default_factory=dict)
    status: dict[str, Raw] = msgspec.field(default_factory=dict)


@dataclass
class KubernetesExport:
    nodes: dict[str, Node] = field(default_factory=dict)
    pods: dict[str, Pod] = field(default_factory=dict)
    budgets: dict[str, Budget] = field(default_factory=dict)
    claims: dict[str, Claim] = field(default_factory=dict)
    volumes: dict[str, PersistentVolume] = field(default_factory=dict)
    namespaces: dict[str, Object] = field(default_factory=dict)
    metrics: dict[str, PodMetrics] = field(default_factory=dict)
    replica_sets: dict[str, Controller] = field(default_factory=dict)
    stateful_sets: dict[str, Controller] = field(default_factory=dict)
    others: Counter[str] = field(default_factory=Counter)
    # The kinds of the lists that gave pods or budgets. A raw list shows even if it is empty.
    lists: set[str | None] = field(default_factory=set)

    def controller(self, pod: Pod) -> Controller | None:
        tables = {"ReplicaSet": self.replica_sets, "StatefulSet": self.stateful_sets}
        if not (owner := pod.controller) or owner.kind not in tables:
            return None
        return tables[owner.kind].get(f"{pod.metadata.namespace}/{owner.name}")

    def ordinal(self, pod: Pod) -> int | None:
        """Its number in a StatefulSet that may make a pod only when all lower ones are ready."""
        number = pod.name.rpartition("-")[2]
        if pod.controller_kind != "StatefulSet" or not number.isdecimal():
            return None
        known = self.controller(pod)
        return None if known and known.spec.pod_management_policy == "Parallel" else int(number)

    def take(self, document: Document) -> bool:
        """Return whether the document is from Kubernetes."""
        tables: dict[str, tuple[dict[str, Any], type[Object]]] = {
            "Node": (self.nodes, Node),
            "Pod": (self.pods, Pod),
            "PodDisruptionBudget": (self.budgets, Budget),
            "PersistentVolumeClaim": (self.claims, Claim),
            "PersistentVolume": (self.volumes, PersistentVolume),
            "Namespace": (self.namespaces, Object),
            "PodMetrics": (self.metrics, PodMetrics),
            "ReplicaSet": (self.replica_sets, Controller),
            "StatefulSet": (self.stateful_sets, Controller),
        }
        is_list = (document.kind or "").endswith("List")
        kinds = [_kind(item, document) for item in document.items]
        if document.is_partial and tables.keys() & kinds:
            raise InputError(f"{document.path}: is one page of a longer list; use: {COMMAND}")
        if "Pod" in kinds or document.kind == "PodDisruptionBudgetList":
            self.lists.add(document.kind)
        earlier, own = len(self.pods), kinds.count("Pod")
        for position, kind in enumerate(kinds):
            if kind in tables:
                table, shape = tables[kind]
                thing = decoded(document, position, shape, f"a {kind}")
                add_once(table, thing.name, thing, document.path, f"the {kind} {thing.name}")
            elif kind:
                self.others[kind] += 1
            elif document.kind == "List" or (document.kind or "").removesuffix("List") in tables:
                where = f"{document.path}, item {position + 1}"
                raise InputError(f"{where}: expected an object with a kind and metadata")
        # Exports of two times share the pods that stayed, and each has some of its own.
        if 0 < len(self.pods) - earlier < own and len(self.pods) > own:
            cause = "has some of another file's pods, and not all; give one export, not two"
            raise InputError(f"{document.path}: {cause}")
        return is_list or any(kinds)


def _kind(item: Raw, document: Document) -> str:
    if not (marks := shaped(item, _Marks)):
        return ""
    if kind := marks.kind or (document.kind or "").removesuffix("List"):
        is_ours = marks.api_version.rpartition("/")[0] in _GROUPS
        return kind if is_ours else f"{kind} of {marks.api_version}"
    outline = shaped(item, _Outline) or _Outline()
    fields = outline.spec.keys() | outline.status.keys()
    return next((kind for key, kind in _TELLING_FIELDS.items() if key in fields), "")
