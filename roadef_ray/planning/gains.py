"""What single moves gain, kept count of as they are made. `survive` is not among the gains."""

import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.lines import Line
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.planning.state import IncrementalState


class Gain(NamedTuple):
    """By how much each aim fell. Shares are floats here: they guide, and decide no safety."""

    broken: float = 0
    above_ceiling: float = 0
    unpreferred: float = 0
    goal: float = 0


def gains(cluster: Cluster, batches: Batches) -> Iterator[Gain]:
    meter = Meter(cluster)
    return (meter.move([move.process], move.target) for batch in batches for move in batch)


def without_idle_moves(cluster: Cluster, end: Placement) -> Placement:
    """Leave at home every process whose move gains nothing."""
    meter = Meter(cluster, end)
    placement, is_shrinking = meter.state.placement, True
    while is_shrinking:
        is_shrinking = False
        for process, (home, here) in enumerate(zip(cluster.placement, placement, strict=True)):
            if home is not None and here is not None and home != here:
                if meter.move([process], home) >= Gain():
                    is_shrinking = True
                else:
                    meter.move([process], here)
    return placement


class Meter:
    def __init__(self, cluster: Cluster, placement: Placement | None = None) -> None:
        self._cluster, self.state = cluster, IncrementalState(cluster, placement)
        # Without the daemons, which never move and keep no machine in use.
        self.guests: list[set[int]] = [set() for _ in cluster.machines]
        for process, machine in enumerate(self.state.placement):
            if machine is not None and not cluster.processes[process].daemon:
                self.guests[machine].add(process)
        self._lines = [cluster.lines.ceiling, *cluster.lines.goal]
        resources = range(len(cluster.resources))
        self._worth = [[float(line.worth(r)) for r in resources] for line in self._lines]

    def move(self, processes: Sequence[int], target: int | None) -> Gain:
        """Put these processes there outright."""
        state = self.state
        machines = {target, *(state.placement[process] for process in processes)}
        ends = [machine for machine in machines if machine is not None]
        before = self._measure(processes, ends)
        for process in processes:
            if (source := state.placement[process]) is not None:
                self.guests[source].discard(process)
            if target is not None:
                self.guests[target].add(process)
            state.put(process, target)
        broken, unpreferred, emptied, *overshoots = map(
            operator.sub, before, self._measure(processes, ends)
        )
        falls = iter(overshoots)
        ceiling, *goal = (sum(each * next(falls) for each in worth) for worth in self._worth)
        return Gain(
            broken, ceiling, unpreferred, emptied if self._cluster.is_packing else sum(goal)
        )

    def _measure(self, processes: Sequence[int], machines: list[int]) -> list[int]:
        state, rules = self.state, self._cluster.rules
        outside = {"arrivals": 0, "residents": 0, "wish": 0}
        for process in processes:
            here = state.placement[process]
            outside["residents"] += here is None
            for gate in rules.gates_of[process]:
                outside[gate.binds] += (
                    gate.binds == "wish" if here is None else not gate.machines[here]
                )
        forms = {form for process in processes for form, _ in rules.forms_of[process]}
        broken = sum(state.broken(forms, [Move(0, None, each) for each in machines]).values())
        broken += sum(free < 0 for machine in machines for free in state.room[machine])
        return [
            broken + outside["residents"],
            outside["wish"],
            sum(
                any(self._cluster.processes[p].is_active for p in self.guests[m]) for m in machines
            ),
            *(each for line in self._lines for each in self._overshoots(line, machines)),
        ]

    def _overshoots(self, line: Line, machines: list[int]) -> Iterator[int]:
        hosts, room = self._cluster.machines, self.state.room
        for r in range(len(line.shares)):
            yield sum(line.overshoot(m, r, hosts[m].capacity[r] - room[m][r]) for m in machines)
