"""Topology spread constraints that the scheduler must keep."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.nodes import CORDON, Names, Nodes
from roadef_ray.platforms.kubernetes.objects import Pod
from roadef_ray.platforms.kubernetes.pods import Pods, Term, rule_name


class _Spread(NamedTuple):
    term: Term
    max_skew: int
    min_domains: int
    limits: tuple[Names, ...]  # a node counts if it is in all of these
    heeds_cordons: bool


def add_spreads(draft: Draft, nodes: Nodes, pods: Pods) -> None:
    owners_of = defaultdict(list)
    for pod in pods.movable:
        for spread in dict.fromkeys(_spreads(pod, nodes, pods)):
            owners_of[spread].append(pod)
    counting = {limits: nodes.all.intersection(*limits) for limits in {s.limits for s in owners_of}}
    labels: dict[Names, str] = {}
    for spread, owners in owners_of.items():
        key, members = spread.term.key, pods.counted(spread.term)
        name, names = rule_name("spread", owners), [pod.name for pod in members]
        for pod in owners:
            draft.confine(pod.name, key, nodes.having(key))
        if len(members) <= spread.max_skew:
            continue
        among, uncounted = counting[spread.limits], {pod.name for pod in owners}.difference(names)
        # These add to no count, so every domain takes them while the others keep the rule.
        if uncounted and _is_skewed(spread, members, among, nodes):
            for pod in owners:
                if pod.name in uncounted:
                    draft.pin(pod.name, "its spread counts only other pods, and those are skewed")
        rule: dict[str, Any] = {"most": spread.max_skew, "over": nodes.scope(key)}
        if len(among) < len(nodes.all):
            if among not in labels:
                labels[among] = draft.mark(f"counted by {name}", among)
            rule["among"] = [labels[among]]
        if spread.min_domains > 1:
            rule["min_places"] = spread.min_domains
        # A node that drains is then no domain. One that is closed without a taint still is.
        elif spread.heeds_cordons and among <= nodes.open:
            rule["only_open"] = True
        draft.group(name, names, max_skew=rule)


def _is_skewed(spread: _Spread, members: list[Pod], among: Names, nodes: Nodes) -> bool:
    key = spread.term.key
    counts = Counter(nodes.domain(pod.node, key) for pod in members if pod.node in among)
    domains = {nodes.domain(name, key) for name in among}
    least = min(counts[each] for each in domains) if len(domains) >= spread.min_domains else 0
    return max(counts.values(), default=0) - least > spread.max_skew


def _spreads(pod: Pod, nodes: Nodes, pods: Pods) -> Iterator[_Spread]:
    tolerations = pod.spec.tolerations
    for each in pod.spreads:
        limits = [nodes.having(other.topology_key) for other in pod.spreads]
        if each.node_affinity_policy == "Honor":
            limits += [allowed.nodes for allowed in nodes.affinities(pod)]
        if heeds_taints := each.node_taints_policy == "Honor":
            limits.append(nodes.untainted(tolerations))
        heeds_cordons = heeds_taints and not any(t.covers(CORDON) for t in tolerations)
        term = pods.term(pod, each)
        yield _Spread(term, each.max_skew, each.min_domains, tuple(limits), heeds_cordons)
