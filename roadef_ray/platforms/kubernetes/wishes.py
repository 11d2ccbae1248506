"""What the scheduler only prefers: nodes, distance from other pods, and an even spread."""

from collections import Counter, defaultdict
from functools import cache

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.nodes import Allowed, Names, Nodes
from roadef_ray.platforms.kubernetes.objects import Pod, PreferredNodes
from roadef_ray.platforms.kubernetes.pods import Pods, Term, rule_name
from roadef_ray.platforms.kubernetes.selectors import NodeSelector


class Wishes:
    def __init__(self, draft: Draft, nodes: Nodes, pods: Pods) -> None:
        self._draft, self._nodes, self._pods = draft, nodes, pods
        self._groups: dict[Names, str] = {}
        self._ranks = cache(self._rank)

    def add(self) -> None:
        repelled: dict[Term, dict[str, Pod]] = defaultdict(dict)
        spread: dict[Term, dict[str, Pod]] = defaultdict(dict)
        for pod in self._pods.movable:
            affinity = pod.spec.affinity
            if affinity.node_affinity.preferred:
                self._add_preferred_nodes(pod)
            for each in affinity.pod_anti_affinity.preferred:
                term = self._pods.term(pod, each.pod_affinity_term)
                if term.is_guessed:
                    term = term._replace(namespaces=frozenset([pod.metadata.namespace]))
                repelled[term][pod.name] = pod
            for constraint in pod.spec.topology_spread_constraints:
                if constraint not in pod.spreads:
                    spread[self._pods.term(pod, constraint)][pod.name] = pod
            if affinity.pod_affinity.preferred:
                self._draft.remark(pod.name, "the plan ignores its wish to be near other pods")
        for term, owners in repelled.items():
            self._add_anti_affinity(term, owners)
        for term, owners in spread.items():
            self._keep_apart(term, [*owners.values()], self._pods.counted(term))

    def _add_preferred_nodes(self, pod: Pod) -> None:
        """A cluster knows one grade of wish. So that no goal lowers a pod, one that is between the
        best and the worst nodes wishes for those that are as good as its own."""
        usable = *self._nodes.affinities(pod), self._nodes.tolerated(pod.spec.tolerations)
        ranks = self._ranks(pod.spec.affinity.node_affinity.preferred, usable)
        if ranks:
            wished = next((each for each in ranks if pod.node in each.nodes), ranks[0])
            self._draft.label(pod.name, "prefers", *wished)

    def _rank(
        self, wishes: tuple[PreferredNodes, ...], usable: tuple[Allowed, ...]
    ) -> list[Allowed]:
        """For each score but the lowest, from the highest down, the nodes that reach it."""
        scores, matches = Counter[str](), []
        for wish in wishes:
            matches.append(self._nodes.selected(NodeSelector((wish.preference,))))
            scores.update(dict.fromkeys(matches[-1].nodes, wish.weight))
        candidates = self._nodes.all.intersection(*(each.nodes for each in usable))
        levels = sorted({scores[name] for name in candidates}, reverse=True)[:-1]
        label = " or ".join(each.label for each in matches)
        return [
            Allowed(
                f"{label}, by a weight of {level}" if len(wishes) > 1 else label,
                frozenset(name for name, score in scores.items() if score >= level),
            )
            for level in levels
        ]

    def _add_anti_affinity(self, term: Term, owners: dict[str, Pod]) -> None:
        draft, nodes, selected = self._draft, self._nodes, self._pods.counted(term)
        wishing = [*owners.values()]
        self._keep_apart(term, wishing, [pod for pod in selected if pod.name in owners])
        if not (others := [pod for pod in selected if pod.name not in owners]):
            return
        if nodes.is_per_node(term.key):
            name = rule_name("prefers-away", wishing)
            avoided = draft.group(f"{name}:others", (pod.name for pod in others))
            draft.group(name, owners, prefers_avoiding=[avoided])
            return
        # A cluster cannot say this of larger places, so those that are apart wish to stay so.
        places = [
            {nodes.domain(p.node, term.key) for p in side if p.node} for side in (wishing, others)
        ]
        for side, avoided_places in zip((others, wishing), places, strict=True):
            for pod in (pod for pod in side if pod.node and not pod.is_daemon):
                domain = nodes.domain(pod.node, term.key)
                if domain is not None and domain not in avoided_places:
                    own = nodes.domains(term.key)[domain]
                    draft.label(pod.name, "prefers", f"{term.key}={domain}", own)

    def _keep_apart(self, term: Term, owners: list[Pod], members: list[Pod]) -> None:
        """Charts often wish the same twice, by anti-affinity and by a spread."""
        if len(members) < 2 or not self._nodes.having(term.key):
            return
        if (names := frozenset(pod.name for pod in members)) not in self._groups:
            name = rule_name("prefers-apart", owners)
            self._groups[names] = self._draft.group(name, names, prefers_apart=[])
        scopes = self._draft.groups[self._groups[names]]["prefers_apart"]
        if (scope := self._nodes.scope(term.key)) not in scopes:
            scopes.append(scope)
