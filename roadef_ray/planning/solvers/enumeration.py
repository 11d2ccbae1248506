"""The best plan for a cluster so small that every safe order can be tried."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.concurrency import MoveGroup, concurrency_limits
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.model import Batches
from roadef_ray.cluster.rules.forms import Beside, Form, Fused
from roadef_ray.planning.sequencing import in_batches
from roadef_ray.planning.state import IncrementalState

_MOST_PLACEMENTS = 7_000
_MOST_TIES = 40
Spot = tuple[int | None, ...]


class Enumerated(NamedTuple):
    orders: list[Batches]  # some of the cheapest ways to the best placements
    is_complete: bool  # whether no safe plan was left out


def is_tiny(cluster: Cluster) -> bool:
    free = [
        p
        for n, p in enumerate(cluster.processes[:41])
        if not (p.pinned or p.daemon or n in cluster.spared)
    ]
    choices = (len(cluster.machines) + (process.machine is None) for process in free[:14])
    return (
        len(cluster.processes) <= 40 and len(free) <= 13 and math.prod(choices) <= _MOST_PLACEMENTS
    )


def best_orders(cluster: Cluster, ideal: Objectives, may_go_on: Callable[[], object]) -> Enumerated:
    """None can be better than `ideal`."""
    best: tuple[Objectives, Fraction | int, int] | None = None
    ties: list[list[MoveGroup]] = []
    is_complete = not any(_allows_more_in_a_batch(cluster, form) for form in cluster.rules.forms)
    for cost, moves, spot, way in _reachable(cluster):
        if best and best[0] <= ideal and (cost, moves) > best[1:]:
            break
        if not may_go_on():
            is_complete = False
            break
        end = ClusterEvaluation(cluster, list(spot))
        is_complete &= all(loss.is_certain for loss in end.failover.values() if loss.homeless)
        if best is None or (end.objectives, cost, moves) < best:
            best, ties = (end.objectives, cost, moves), []
        if (end.objectives, cost, moves) == best and len(ties) < _MOST_TIES:
            ties.append(way)
    return Enumerated([in_batches(cluster, way) for way in ties], is_complete)


def _allows_more_in_a_batch(cluster: Cluster, form: Form) -> bool:
    """Whether moves can keep the rule together that would break it one after the other."""
    if form.holds_in_flight:
        return False
    if isinstance(form, Fused | Beside):
        return True
    state = IncrementalState(cluster)
    shared = (
        set(concurrency_limits(cluster, [state.move(process, 0)])) for process in form.sides[0]
    )
    narrow = (
        {limit for limit in each if limit.width == 1 and limit.kind != "machine"} for each in shared
    )
    return len(form.sides[0]) > 1 and not set.intersection(*narrow)


def _reachable(cluster: Cluster) -> Iterator[tuple[Fraction | int, int, Spot, list[MoveGroup]]]:
    """Cheapest first. Under a cap on moves, a dearer way with fewer moves counts too."""
    state, cap, tick = IncrementalState(cluster), cluster.max_moves, itertools.count()
    # For each placement, the cost and moves of the ways to it that are queued or done.
    ways: dict[Spot, list[tuple[Fraction | int, int]]] = defaultdict(list)
    queue: list[tuple[Fraction | int, int, int, Spot, list[MoveGroup]]]
    queue = [(0, 0, next(tick), tuple(cluster.placement), [])]
    ways[tuple(cluster.placement)].append((0, 0))
    while queue:
        cost, moves, _, spot, way = heapq.heappop(queue)
        yield cost, moves, spot, way
        for process, machine in enumerate(spot):
            if state.placement[process] != machine:
                state.put(process, machine)
        for movers in _movers(cluster, spot):
            is_move = spot[movers[0]] is not None
            price = cost + sum(cluster.processes[p].move_cost for p in movers) * is_move
            if cap is not None and moves + len(movers) * is_move > cap:
                continue
            made, after = moves + len(movers) * is_move, list(spot)
            for target in range(len(cluster.machines)):
                for process in movers:
                    after[process] = target
                known = ways.get(reached := tuple(after), ())
                if any(
                    each <= (price, made) and (cap is None or each[1] <= made) for each in known
                ):
                    continue
                if state.is_safe(move_group := [state.move(process, target) for process in movers]):
                    ways[reached].append((price, made))
                    heapq.heappush(queue, (price, made, next(tick), reached, [*way, move_group]))


def _movers(cluster: Cluster, spot: Spot) -> Iterator[list[int]]:
    """Each process by itself, and those of a machine that are fused as one."""
    yield from ([process] for process in range(len(spot)))
    for machine in dict.fromkeys(spot):
        residents = [process for process, here in enumerate(spot) if here == machine]
        yield from (bundle for bundle in cluster.rules.bundles(residents) if len(bundle) > 1)
