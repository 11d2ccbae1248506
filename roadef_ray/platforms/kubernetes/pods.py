"""The pods that hold or want room, and which of them a selector or a rule is about."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from roadef_ray.platforms.kubernetes.objects import AffinityTerm, Object, Pod, PodTerm
from roadef_ray.platforms.kubernetes.selectors import Requirement, Selection

_NAMESPACE_NAME = "kubernetes.io/metadata.name"


class Term(NamedTuple):
    """A term of affinity, anti-affinity or spread, as it reads for the pod that has it."""

    key: str
    namespaces: frozenset[str]
    selection: Selection | None
    is_guessed: bool = False  # the labels of the namespaces are unknown, so all are taken


class Pods:
    def __init__(self, pods: list[Pod], namespaces: Mapping[str, Object]) -> None:
        self.all, self._known_namespaces = pods, namespaces
        self.movable = [pod for pod in pods if not pod.is_daemon]
        self._by_namespace: dict[str, list[Pod]] = defaultdict(list)
        self._by_label: dict[tuple[str, str], list[Pod]] = defaultdict(list)
        for pod in pods:
            self._by_namespace[pod.metadata.namespace].append(pod)
            for label in pod.metadata.labels.items():
                self._by_label[label].append(pod)
        self._namespaces = frozenset(self._by_namespace)

    def term(self, pod: Pod, term: PodTerm) -> Term:
        key, selection = term.topology_key, _selection(pod, term)
        listed = term.namespaces if isinstance(term, AffinityTerm) else ()
        if not isinstance(term, AffinityTerm) or term.namespace_selector is None:
            return Term(key, frozenset(listed or [pod.metadata.namespace]), selection)
        wanted, known = term.namespace_selector.selection(), self._known_namespaces
        needs_labels = any(each.key != _NAMESPACE_NAME for each in wanted.requirements)
        if not wanted.requirements or (needs_labels and not self._namespaces <= known.keys()):
            return Term(key, self._namespaces, selection, needs_labels)
        matching = (
            name
            for name in self._namespaces
            if wanted.holds(
                {**(known[name].metadata.labels if needs_labels else {}), _NAMESPACE_NAME: name}
            )
        )
        return Term(key, frozenset((*matching, *listed)), selection)

    def counted(self, term: Term) -> list[Pod]:
        """Those that a spread counts."""
        return [p for p in self.selected(term.namespaces, term.selection) if not p.is_terminating]

    def selected(self, namespaces: Collection[str], selection: Selection | None) -> list[Pod]:
        """A missing selector selects nothing, and an empty one everything."""
        if selection is None:
            return []
        # Only the shortest list that has them all is looked through.
        choices = [[self._by_namespace.get(name, []) for name in namespaces]] + [
            [self._by_label.get((each.key, value), []) for value in set(each.values)]
            for each in selection.requirements
            if each.operator == "In"
        ]
        return [
            pod
            for candidates in min(choices, key=lambda lists: sum(map(len, lists)))
            for pod in candidates
            if pod.metadata.namespace in namespaces and selection.holds(pod.metadata.labels)
        ]


def rule_name(rule: str, owners: list[Pod]) -> str:
    return f"{rule}:{owners[0].workload or owners[0].name}"


def _selection(pod: Pod, term: PodTerm) -> Selection | None:
    labels = pod.metadata.labels
    own = (
        Requirement(key, operator, (labels[key],))
        for operator, keys in (("In", term.match_label_keys), ("NotIn", term.mismatch_label_keys))
        for key in keys
        if key in labels
    )
    return term.label_selector.selection(*own) if term.label_selector else None
