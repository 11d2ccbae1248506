"""`moves_at_once`: the most moves in a batch, for a service or group, a machine and the cluster."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.model import Move, Pace
from roadef_ray.cluster.rules.forms import Fused, Key
from roadef_ray.cluster.tables import by_plain_key

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

NAME, KEY = "moves_at_once", Key(cells.count(1))
# Moves that count as one: of processes that are fused, with one source and one target.
Convoy = list[Move]


class Lane(NamedTuple):
    """Something that only `width` convoys may use in a batch."""

    kind: str
    number: int
    width: int


def read_pace(given: object) -> Pace:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise SettingError((NAME,), "expected limits, as in {cluster: 6, machine: 2}")
    limits = {}
    for key, value in by_plain_key(given, (NAME,)).items():
        if key not in Pace._fields:
            raise SettingError((NAME, key), f"unknown key; {suggestion(key, Pace._fields)}")
        if value is not None:
            limits[key] = cells.at((NAME, key), KEY.parse, value)
    return Pace(**limits)


def lanes(cluster: "Cluster", convoy: Convoy) -> list[Lane]:
    found: dict[Lane, None] = {}
    for move in convoy:
        process = cluster.processes[move.process]
        for number in (process.service, *process.groups):
            if number is not None:
                group = cluster.groups[number]
                if width := group.rules.get(NAME, int(group.is_service)):
                    found[Lane("group", number, width)] = None
    if width := cluster.moves_at_once.machine:
        ends = (convoy[0].source, convoy[0].target)
        found |= {Lane("machine", end, width): None for end in ends if end is not None}
    if width := cluster.moves_at_once.cluster:
        found[Lane("cluster", 0, width)] = None
    return list(found)


def convoys(cluster: "Cluster", moves: Iterable[Move]) -> list[Convoy]:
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
