"""Rules between pods: host ports, anti-affinity, affinity and spread.

A cluster knows two scopes, the machine and the location. Where a rule fits neither, its pods keep
to their present domains, which leaves every count as it is.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.nodes import Names, Nodes
from roadef_ray.platforms.kubernetes.objects import AffinityTerm, Pod, PodTerm
from roadef_ray.platforms.kubernetes.pods import Pods
from roadef_ray.platforms.kubernetes.selectors import Requirement, Selection

_ZONE = "topology.kubernetes.io/zone"
_NAMESPACE_NAME = "kubernetes.io/metadata.name"
_EVERY_ADDRESS = ("", "0.0.0.0")


class _Term(NamedTuple):
    """A term of affinity or anti-affinity, as it reads for the pod that has it."""

    key: str
    namespaces: Names
    selection: Selection | None
    is_guessed: bool  # the labels of the namespaces are unknown, so all are taken


class _Spread(NamedTuple):
    key: str
    namespace: str
    selection: Selection | None
    max_skew: int
    min_domains: int
    nodes: Names  # those that count


class Neighbours:
    def __init__(self, draft: Draft, export: KubernetesExport, nodes: Nodes, pods: Pods) -> None:
        self._draft, self._export, self._nodes, self._pods = draft, export, nodes, pods
        self._namespaces = frozenset(pods.by_namespace)
        keys = Counter(
            term.topology_key
            for pod in pods.movable
            for term in (*pod.spec.affinity.pod_anti_affinity.required, *pod.spreads)
            if not nodes.is_per_node(term.topology_key)
        )
        self._location_key = max(keys, key=keys.__getitem__, default=_ZONE)
        self._counting: dict[tuple[Names, ...], Names] = {}

    def add(self) -> None:
        for name, row in self._draft.machines.items():
            row["location"] = self._nodes.domain(name, self._location_key)
        self._add_ports()
        repelled, attracted, spread = defaultdict(list), defaultdict(list), defaultdict(list)
        for pod in self._pods.all:
            affinity = pod.spec.affinity
            for term in dict.fromkeys(self._terms(pod, affinity.pod_anti_affinity.required)):
                repelled[term].append(pod)
            if not pod.is_daemon:
                if terms := self._terms(pod, affinity.pod_affinity.required):
                    attracted[terms].append(pod)
                for each in dict.fromkeys(self._spreads(pod)):
                    spread[each].append(pod)
        for term, owners in repelled.items():
            self._add_anti_affinity(term, owners)
        for terms, owners in attracted.items():
            self._add_affinity(terms, owners)
        for each, owners in spread.items():
            self._add_spread(each, owners)

    def _add_ports(self) -> None:
        users: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for pod in self._pods.all:
            sidecars = (each for each in pod.spec.init_containers if each.is_sidecar)
            for port in (port for each in (*pod.spec.containers, *sidecars) for port in each.ports):
                if number := port.host_port or pod.spec.host_network * port.container_port:
                    address = "" if port.host_ip in _EVERY_ADDRESS else f"@{port.host_ip}"
                    users[f"port:{number}/{port.protocol}"][address].add(pod.name)
        for name, by_address in users.items():
            # A port that is taken on every address clashes with each single one.
            everywhere = by_address.pop("", set())
            for address, members in (by_address or {"": set()}).items():
                rows = [self._draft.processes[each] for each in members | everywhere]
                if len(rows) > 1 and not all(row.get("daemon") for row in rows):
                    self._draft.group(name + address, members | everywhere, per_machine=1)

    def _add_anti_affinity(self, term: _Term, owners: list[Pod]) -> None:
        draft, others = self._draft, self._pods.selected(term.namespaces, term.selection)
        everyone = {pod.name: pod for pod in (*owners, *others)}
        if not others or all(pod.is_daemon for pod in everyone.values()):
            return
        name, is_mutual = _name("apart", owners), len(owners) == len(others) == len(everyone)
        if term.is_guessed:
            self._bar_newcomers(term.key, owners, others)
        elif self._nodes.is_per_node(term.key) and is_mutual:
            draft.group(name, everyone, per_machine=1)
        elif self._nodes.is_per_node(term.key):
            avoided = draft.group(f"{name}:others", (pod.name for pod in others))
            draft.group(name, (pod.name for pod in owners), avoids=[avoided])
        elif term.key == self._location_key and is_mutual:
            draft.group(name, everyone, per_location=1, moves_at_once=1)
        else:
            self._hold(everyone.values(), term.key, "anti-affinity")

    def _bar_newcomers(self, key: str, owners: list[Pod], others: list[Pod]) -> None:
        domains = self._nodes.domains(key)
        taken = (domains[self._nodes.domain(pod.node, key)] for pod in owners if pod.node)
        free = self._nodes.all.difference(*taken)
        self._pin_guessed(owners)
        for pod in (pod for pod in others if not pod.is_daemon):
            self._draft.confine(pod.name, _name("free of", owners), free)

    def _pin_guessed(self, owners: list[Pod]) -> None:
        for pod in owners:
            self._draft.pin(pod.name, "its rule selects namespaces, and the export lacks those")

    def _add_affinity(self, terms: tuple[_Term, ...], owners: list[Pod]) -> None:
        """The scheduler looks for pods that match all the terms at once."""
        found = [self._pods.selected(term.namespaces, term.selection) for term in terms]
        common = reduce(set.intersection, ({pod.name for pod in each} for each in found))
        anchors = [p for p in found[0] if p.name in common and p.node and not p.is_terminating]
        if any(term.is_guessed for term in terms):
            self._pin_guessed(owners)
        for key in dict.fromkeys(term.key for term in terms):
            anchors_in, owners_in = self._by_domain(anchors, key), self._by_domain(owners, key)
            for domain, followers in owners_in.items():
                near = anchors_in.get(domain, []) if domain is not None else []
                if not near:
                    for pod in followers:
                        self._draft.pin(pod.name, "no pod beside it meets its affinity")
                elif self._nodes.is_per_node(key) and any(pod.is_daemon for pod in near):
                    served = frozenset(pod.node for pod in anchors if pod.is_daemon)
                    for pod in followers:
                        self._draft.confine(pod.name, _name("daemon for", owners), served)
                elif self._nodes.is_per_node(key):
                    self._pair(followers, near)
                else:
                    self._hold([*followers, *near], key, "affinity")

    def _pair(self, followers: list[Pod], anchors: list[Pod]) -> None:
        """The script moves the anchor first. Pods that wait for each other would only come back."""
        if leaders := [pod for pod in anchors if not pod.spec.affinity.pod_affinity.required]:
            members = (pod.name for pod in (leaders[0], *followers))
            self._draft.group(f"with:{leaders[0].name}", members, together=True)
        else:
            for pod in (*followers, *anchors):
                self._draft.pin(pod.name, "affinity would bring its replacement back to its node")

    def _add_spread(self, spread: _Spread, owners: list[Pod]) -> None:
        draft, nodes, key = self._draft, self._nodes, spread.key
        selected = self._pods.selected([spread.namespace], spread.selection)
        members = [pod for pod in selected if pod.node and not pod.is_terminating]
        counts = Counter(nodes.domain(pod.node, key) for pod in members if pod.node in spread.nodes)
        domains = sum(not names.isdisjoint(spread.nodes) for names in nodes.domains(key).values())
        has_floor = domains >= spread.min_domains
        least = min(counts.values()) if has_floor and len(counts) == domains > 0 else 0
        skewed = {domain for domain, count in counts.items() if count - least > spread.max_skew}

        for pod in owners:
            draft.confine(pod.name, key, nodes.having(key))
            if not pod.node:
                draft.pin(pod.name, "it is pending, and its spread is left to the scheduler")
        cap = _cap(counts.total(), domains, spread.max_skew, has_floor)
        is_plain = {p.name for p in owners if p.node in spread.nodes} == {p.name for p in members}
        rules = {"moves_at_once": 1}
        # Below the skew, a cap for machines holds on arrival whatever the other machines have.
        if is_plain and cap and nodes.is_per_node(key) and (not skewed or cap <= spread.max_skew):
            rules["per_machine"] = cap
        elif is_plain and cap and key == self._location_key and not skewed:
            rules["per_location"] = cap
        else:
            self._hold([*owners, *members], key, "spread")
            for pod in owners:
                if pod.node and (
                    nodes.domain(pod.node, key) in skewed or pod.node not in spread.nodes
                ):
                    draft.pin(pod.name, "its spread is skewed, so the scheduler would not obey")
        if members:
            draft.group(_name("spread", owners), (pod.name for pod in members), **rules)

    def _hold(self, pods: Iterable[Pod], key: str, rule: str) -> None:
        for pod in {pod.name: pod for pod in pods if not pod.is_daemon}.values():
            domain = self._nodes.domain(pod.node, key) if pod.node else None
            if not pod.node or len(own := self._nodes.domains(key)[domain]) == 1:
                self._draft.pin(pod.name, f"a rule of {rule} by {key} cannot be expressed")
            else:
                self._draft.confine(pod.name, f"{key}={domain}" if domain else f"!{key}", own)
                self._draft.remark(pod.name, f"it keeps its {key}, for a rule of {rule}")

    def _by_domain(self, pods: list[Pod], key: str) -> dict[str | None, list[Pod]]:
        found = defaultdict(list)
        for pod in pods:
            found[self._nodes.domain(pod.node, key) if pod.node else None].append(pod)
        return found

    def _terms(self, pod: Pod, terms: tuple[AffinityTerm, ...]) -> tuple[_Term, ...]:
        return tuple(self._term(pod, term) for term in terms)

    def _term(self, pod: Pod, term: AffinityTerm) -> _Term:
        key, selection = term.topology_key, _selection(pod, term)
        if term.namespace_selector is None:
            return _Term(
                key, frozenset(term.namespaces or [pod.metadata.namespace]), selection, False
            )
        wanted, known = term.namespace_selector.selection(), self._export.namespaces
        needs_labels = any(each.key != _NAMESPACE_NAME for each in wanted.requirements)
        if not wanted.requirements or (needs_labels and not self._namespaces <= known.keys()):
            return _Term(key, self._namespaces, selection, needs_labels)
        matching = (
            name
            for name in self._namespaces
            if wanted.holds(
                {**(known[name].metadata.labels if needs_labels else {}), _NAMESPACE_NAME: name}
            )
        )
        return _Term(key, frozenset((*matching, *term.namespaces)), selection, False)

    def _spreads(self, pod: Pod) -> Iterable[_Spread]:
        nodes = self._nodes
        for each in pod.spreads:
            limits = [nodes.having(other.topology_key) for other in pod.spreads]
            if each.node_affinity_policy == "Honor":
                limits += [allowed.nodes for allowed in nodes.affinities(pod)]
            if each.node_taints_policy == "Honor":
                limits.append(nodes.untainted(pod.spec.tolerations))
            if (key := tuple(limits)) not in self._counting:
                self._counting[key] = nodes.all.intersection(*limits)
            yield _Spread(
                each.topology_key,
                pod.metadata.namespace,
                _selection(pod, each),
                each.max_skew,
                each.min_domains,
                self._counting[key],
            )


def _name(rule: str, owners: list[Pod]) -> str:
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


def _cap(pods: int, domains: int, max_skew: int, has_floor: bool) -> int | None:
    """The most pods in a domain with which no placement can pass the skew, if there is such a cap.

    With every other domain at the cap, the emptiest has what is left.
    """
    for cap in range(pods // max(1, domains) + max_skew, 0, -1):
        least = max(0, pods - (domains - 1) * cap) if has_floor else 0
        if cap - least <= max_skew and cap * domains >= pods:
            return cap
    return None
