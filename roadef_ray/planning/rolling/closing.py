"""A round's machines are closed while they are emptied, and some spreads count only open ones.

In a cluster with such a spread, each round has rules of its own.
"""

from collections.abc import Container

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Group, Placement, changed


def has_changing_rules(cluster: Cluster) -> bool:
    return any(map(_counts_only_open, cluster.groups))


def closed(cluster: Cluster, placement: Placement, down: Container[int]) -> Cluster:
    """As a round finds it."""
    machines = (
        each._replace(state="closed") if number in down and each.state == "open" else each
        for number, each in enumerate(cluster.machines)
    )
    return changed(cluster.placed(placement), machines=tuple(machines))


def with_lasting_rules(cluster: Cluster) -> Cluster:
    """Without those spreads, so that what is proven of it holds in every round."""
    groups = (
        group._replace(rules={key: rule for key, rule in group.rules.items() if key != "max_skew"})
        if _counts_only_open(group)
        else group
        for group in cluster.groups
    )
    return changed(cluster, groups=tuple(groups)) if has_changing_rules(cluster) else cluster


def _counts_only_open(group: Group) -> bool:
    return bool(group.rules.get("max_skew", {}).get("only_open"))
