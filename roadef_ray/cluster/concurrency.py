"""`moves_at_once`: the most moves in a batch, for a service or group, a machine and the cluster."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.rules.forms import Fused, Skew

# Moves that count as one: of processes that are fused, with one source and one target.
MoveGroup = list[Move]


class ConcurrencyLimit(NamedTuple):
    """Something that only `width` move groups may use in a batch."""

    kind: str
    number: int
    width: int


def concurrency_limits(cluster: Cluster, move_group: MoveGroup) -> list[ConcurrencyLimit]:
    found: dict[ConcurrencyLimit, None] = {}
    for move in move_group:
        process = cluster.processes[move.process]
        for number in (process.service, *process.groups):
            if number is not None:
                group = cluster.groups[number]
                if width := group.rules.get("moves_at_once", int(group.is_service)):
                    found[ConcurrencyLimit("group", number, width)] = None
        for form, _ in cluster.rules.forms_of[move.process]:
            if isinstance(form, Skew):
                found[ConcurrencyLimit("group", form.group, 1)] = None
    if width := cluster.moves_at_once.machine:
        ends = (move_group[0].source, move_group[0].target)
        found |= {ConcurrencyLimit("machine", end, width): None for end in ends if end is not None}
    if width := cluster.moves_at_once.cluster:
        found[ConcurrencyLimit("cluster", 0, width)] = None
    return list(found)


def move_groups(cluster: Cluster, moves: Iterable[Move]) -> list[MoveGroup]:
    alone = []
    by_way: dict[tuple[int | None, int], dict[int, Move]] = defaultdict(dict)
    for move in moves:
        if any(isinstance(form, Fused) for form, _ in cluster.rules.forms_of[move.process]):
            by_way[move.source, move.target][move.process] = move
        else:
            alone.append([move])
    return alone + [
        [way[process] for process in bundle]
        for way in by_way.values()
        for bundle in cluster.rules.bundles(way)
    ]
