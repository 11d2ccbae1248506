"""What single moves gain. `survive` is not among the gains."""

import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.planning.state import IncrementalState


class Gain(NamedTuple):
    """By how much each aim fell. Shares are floats here: they guide, and decide no safety."""

    broken: float = 0
    above_ceiling: float = 0
    unpreferred: float = 0
    goal: float = 0


def gains(cluster: Cluster, batches: Batches) -> Iterator[Gain]:
    state = IncrementalState(cluster)
    return (put(state, [move.process], move.target) for batch in batches for move in batch)


def put(state: IncrementalState, processes: Sequence[int], target: int | None) -> Gain:
    """Put these processes there outright."""
    cluster, machines = state.cluster, {target, *(state.placement[p] for p in processes)}
    ends = [machine for machine in machines if machine is not None]
    before = _measure(state, processes, ends)
    for process in processes:
        state.put(process, target)
    broken, unpreferred, saved, *rest = map(operator.sub, before, _measure(state, processes, ends))
    falls, lines = iter(rest), (cluster.lines.ceiling, *cluster.lines.goal)
    ceiling, *goal = (sum(worth * next(falls) for worth in line.worths) for line in lines)
    return Gain(broken, ceiling, unpreferred, float(saved) if cluster.is_packing else sum(goal))


def without_idle_moves(cluster: Cluster, end: Placement) -> Placement:
    """Leave at home every process whose move gains nothing."""
    state, is_shrinking = IncrementalState(cluster, end), True
    while is_shrinking:
        is_shrinking = False
        for process, home, here in _moves(cluster, state.placement):
            if put(state, [process], home) >= Gain():
                is_shrinking = True
            else:
                state.put(process, here)
    return state.placement


def without_small_gains(cluster: Cluster, end: Placement) -> Placement:
    """Leave processes at home while the goal loses too little by that for any machine to show it.

    Each machine may give up half of `least_gain`, so that it does not stray again at once.
    """
    state, lines, lost = (
        IncrementalState(cluster, end),
        cluster.lines,
        defaultdict[int, float](float),
    )

    def allowance(machine: int) -> float:
        full = cluster.machines[machine].full
        shares = (full[r] / lines.totals[r] for r in lines.balanced if full[r])
        return float(cluster.least_gain / 2) * min(shares, default=0) - lost[machine]

    def loss(bundle: list[int], home: int, here: int) -> float:
        """Of leaving them at home, which this does if it costs no aim before the goal."""
        gain = put(state, bundle, home)
        is_free = gain[:-1] >= Gain()[:-1]
        for process in bundle:
            state.put(process, here)
        return -gain.goal if is_free else float("inf")

    ways: dict[tuple[int, int], list[int]] = defaultdict(list)
    for process, home, here in _moves(cluster, end):
        ways[home, here].append(process)
    moves = [(each, *way) for way in ways for each in cluster.rules.bundles(ways[way])]
    for bundle, home, here in sorted(moves, key=lambda move: loss(*move)):
        concerned = [home, here] if any(line.is_floor for line in lines.goal) else [home]
        if (cost := loss(bundle, home, here)) < min(map(allowance, concerned)):
            put(state, bundle, home)
            for machine in concerned:
                lost[machine] += cost
    return state.placement


def _moves(cluster: Cluster, end: Placement) -> Iterator[tuple[int, int, int]]:
    for process, (home, here) in enumerate(zip(cluster.placement, end, strict=True)):
        if home is not None and here is not None and home != here:
            yield process, home, here


def _measure(state: IncrementalState, processes: Sequence[int], machines: list[int]) -> list[float]:
    """All that these processes bear on at these machines."""
    cluster, rules, hosts = state.cluster, state.cluster.rules, state.cluster.machines
    outside = {"arrivals": 0, "residents": 0, "wish": 0}
    for process in processes:
        here = state.placement[process]
        outside["residents"] += here is None
        for gate in rules.gates_of[process]:
            outside[gate.binds] += gate.binds == "wish" if here is None else not gate.machines[here]
    there = [Move(0, None, machine) for machine in machines]
    broken, unmet = (
        sum(state.broken({form for p in processes for form, _ in seats[p]}, there).values())
        for seats in (rules.forms_of, rules.wishes_of)
    )
    broken += sum(free < 0 for machine in machines for free in state.room[machine])
    overshoots = (
        sum(line.overshoot(m, r, hosts[m].capacity[r] - state.room[m][r]) for m in machines)
        for line in (cluster.lines.ceiling, *cluster.lines.goal)
        for r in line.weighed
    )
    price = sum(
        float(hosts[m].price) for m in machines if cluster.is_packing and state.is_in_use(m)
    )
    return [broken + outside["residents"], unmet + outside["wish"], price, *overshoots]
