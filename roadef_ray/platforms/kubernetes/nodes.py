"""Which nodes a selector or a pod's tolerations allow. Each answer is worked out once."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from roadef_ray.platforms.kubernetes.objects import Node, Pod
from roadef_ray.platforms.kubernetes.selectors import (
    NodeSelector,
    NodeTerm,
    Requirement,
    Selection,
    Taint,
    Toleration,
)

Names = frozenset[str]

# The key of the taint that a script puts on the nodes that an evicted pod is not meant for.
STEERING = "roadef-ray/steering"
CORDON = Taint("node.kubernetes.io/unschedulable", "NoSchedule")


class Allowed(NamedTuple):
    label: str
    nodes: Names


def barring_taints(node: Node) -> list[Taint]:
    return [t for t in node.spec.taints if t.effect != "PreferNoSchedule" and t.key != STEERING]


class Nodes:
    def __init__(self, nodes: dict[str, Node]) -> None:
        self.by_name, self.all = nodes, frozenset(nodes)
        self.open = frozenset(name for name, node in nodes.items() if node.is_open)
        self._tainted: dict[Taint, set[str]] = defaultdict(set)
        for name, node in nodes.items():
            for taint in barring_taints(node):
                self._tainted[taint].add(name)
        self.selected, self.domains = cache(self._selected), cache(self._domains)
        self.untainted, self.tolerated = cache(self._untainted), cache(self._tolerated)

    def affinities(self, pod: Pod) -> list[Allowed]:
        exact = pod.spec.node_selector
        selectors = [NodeSelector((NodeTerm(Selection.of(exact).requirements),))] if exact else []
        required = pod.spec.affinity.node_affinity.required
        return [self.selected(each) for each in [*selectors, required] if each]

    def having(self, key: str) -> Names:
        return self.selected(NodeSelector((NodeTerm((Requirement(key, "Exists"),)),))).nodes

    def domain(self, node: str, key: str) -> str | None:
        return self.by_name[node].metadata.labels.get(key)

    def is_per_node(self, key: str) -> bool:
        """Whether this key gives each node a domain of its own, as the host name does."""
        return len(self.domains(key)) == len(self.all) and None not in self.domains(key)

    def scope(self, key: str) -> str:
        """What a cluster file calls this key's domains."""
        return "machine" if self.is_per_node(key) else f"label:{key}"

    def _domains(self, key: str) -> dict[str | None, Names]:
        members = defaultdict(set)
        for name in self.by_name:
            members[self.domain(name, key)].add(name)
        return {domain: frozenset(names) for domain, names in members.items()}

    def _selected(self, selector: NodeSelector) -> Allowed:
        terms = selector.node_selector_terms or ()
        names = (
            name
            for name in self.all.intersection(self._candidates(terms))
            if selector.holds(name, self.by_name[name].metadata.labels)
        )
        return Allowed(str(selector), frozenset(names))

    def _candidates(self, terms: tuple[NodeTerm, ...]) -> Names:
        """A local volume names its one node, and there may be thousands of those."""
        if len(terms) == 1:
            for each in (each for each in terms[0].match_expressions if each.operator == "In"):
                domains = self.domains(each.key)
                return frozenset().union(*(domains.get(value, ()) for value in each.values))
        return self.all

    def _untainted(self, tolerations: tuple[Toleration, ...]) -> Names:
        """As the scheduler sees it."""
        barring = (t for t in self._tainted if not any(each.covers(t) for each in tolerations))
        return self.all.difference(*(self._tainted[taint] for taint in barring))

    def _tolerated(self, tolerations: tuple[Toleration, ...]) -> Allowed:
        """A toleration that runs out is no place to move to. Closed nodes take nothing anyway."""
        lasting = tuple(each for each in tolerations if each.toleration_seconds is None)
        keys = {
            taint.key
            for taint, nodes in self._tainted.items()
            if nodes & self.open and any(each.covers(taint) for each in lasting)
        }
        label = f"no taint but {'|'.join(sorted(keys))}" if keys else "no taint"
        return Allowed(label, self.untainted(lasting) | (self.all - self.open))
