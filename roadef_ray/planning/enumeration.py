"""The best plan for a cluster so small that every safe order can be tried."""

import heapq
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.standing import Aims, Standing
from roadef_ray.planning.floor import Floor
from roadef_ray.planning.ordering import in_batches

_MOST_PLACEMENTS = 7_000
_MOST_TIES = 40

Spot = tuple[int | None, ...]


def is_tiny(cluster: Cluster) -> bool:
    free = [process for process in cluster.processes if not process.pinned]
    choices = (len(cluster.machines) + (process.machine is None) for process in free[:14])
    return (
        len(cluster.processes) <= 40 and len(free) <= 13 and math.prod(choices) <= _MOST_PLACEMENTS
    )


def best_orders(cluster: Cluster, ideal: Aims) -> list[Batches]:
    """Some of the cheapest ways to the best placements. None can be better than `ideal`."""
    best: tuple[Aims, Fraction | int, int] | None = None
    ties: list[list[Move]] = []
    for cost, moves, spot, way in _reachable(cluster):
        if best and best[0] <= ideal and (cost, moves) > best[1:]:
            break
        merit = (Standing(cluster, list(spot)).aims, cost, moves)
        if best is None or merit < best:
            best, ties = merit, []
        if merit == best and len(ties) < _MOST_TIES:
            ties.append(way)
    return [in_batches(cluster, way) for way in ties]


def _reachable(cluster: Cluster) -> Iterator[tuple[Fraction | int, int, Spot, list[Move]]]:
    """Cheapest first. Under a cap on moves, a dearer way with fewer moves counts too."""
    floor, cap, tick = Floor(cluster), cluster.max_moves, itertools.count()
    fewest: dict[Spot, int] = {}
    queue: list[tuple[Fraction | int, int, int, Spot, list[Move]]]
    queue = [(0, 0, next(tick), tuple(cluster.placement), [])]
    while queue:
        cost, moves, _, spot, way = heapq.heappop(queue)
        if spot in fewest and (cap is None or fewest[spot] <= moves):
            continue
        fewest[spot] = moves
        yield cost, moves, spot, way
        for process, machine in enumerate(spot):
            if floor.placement[process] != machine:
                floor.put(process, machine)
        for process, source in enumerate(spot):
            is_move = source is not None
            for target in range(
                len(cluster.machines)
                if moves + is_move <= (math.inf if cap is None else cap)
                else 0
            ):
                after, move = (
                    (*spot[:process], target, *spot[process + 1 :]),
                    Move(process, source, target),
                )
                is_known = after in fewest and (cap is None or fewest[after] <= moves + is_move)
                if not is_known and floor.is_safe(move):
                    price = cluster.processes[process].move_cost * is_move
                    heapq.heappush(
                        queue, (cost + price, moves + is_move, next(tick), after, [*way, move])
                    )
