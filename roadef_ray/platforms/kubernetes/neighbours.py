"""Rules between pods: host ports, anti-affinity and affinity.

These know two scopes, the machine and the location. Where a rule fits neither, its pods keep to
their present domains, which leaves every count as it is.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import reduce

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.nodes import Nodes
from roadef_ray.platforms.kubernetes.objects import AffinityTerm, Pod
from roadef_ray.platforms.kubernetes.pods import Pods, Term, rule_name

_ZONE = "topology.kubernetes.io/zone"
_EVERY_ADDRESS = ("", "0.0.0.0")


class Neighbours:
    def __init__(self, draft: Draft, nodes: Nodes, pods: Pods) -> None:
        self._draft, self._nodes, self._pods = draft, nodes, pods
        keys = Counter(
            term.topology_key
            for pod in pods.movable
            for term in (*pod.spec.affinity.pod_anti_affinity.required, *pod.spreads)
            if not nodes.is_per_node(term.topology_key)
        )
        self._location_key = max(keys, key=keys.__getitem__, default=_ZONE)

    def add(self) -> None:
        for name, row in self._draft.machines.items():
            row["location"] = self._nodes.domain(name, self._location_key)
        self._add_ports()
        repelled, attracted = defaultdict(list), defaultdict(list)
        for pod in self._pods.all:
            affinity = pod.spec.affinity
            for term in dict.fromkeys(self._terms(pod, affinity.pod_anti_affinity.required)):
                repelled[term].append(pod)
            if not pod.is_daemon and (terms := self._terms(pod, affinity.pod_affinity.required)):
                attracted[terms].append(pod)
        for term, owners in repelled.items():
            self._add_anti_affinity(term, owners)
        for terms, owners in attracted.items():
            self._add_affinity(terms, owners)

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

    def _add_anti_affinity(self, term: Term, owners: list[Pod]) -> None:
        draft, others = self._draft, self._pods.selected(term.namespaces, term.selection)
        everyone = {pod.name: pod for pod in (*owners, *others)}
        if not others or all(pod.is_daemon for pod in everyone.values()):
            return
        name, is_mutual = rule_name("apart", owners), len(owners) == len(others) == len(everyone)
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
            self._draft.confine(pod.name, rule_name("free of", owners), free)

    def _pin_guessed(self, owners: list[Pod]) -> None:
        for pod in owners:
            self._draft.pin(pod.name, "its rule selects namespaces, and the export lacks those")

    def _add_affinity(self, terms: tuple[Term, ...], owners: list[Pod]) -> None:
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
                        self._draft.confine(pod.name, rule_name("daemon for", owners), served)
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

    def _terms(self, pod: Pod, terms: tuple[AffinityTerm, ...]) -> tuple[Term, ...]:
        return tuple(self._pods.term(pod, term) for term in terms)
