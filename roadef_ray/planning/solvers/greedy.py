"""A first plan, from safe moves that each gain. It needs no compiler, so it is there at once."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from roadef_ray.cluster.concurrency import MoveGroup
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.rules.forms import Allowed, Form
from roadef_ray.planning.gains import Gain, Meter

# Of the machines that look best for a process, so many are judged exactly.
_MOST_TARGETS = 8
_MOST_CANDIDATES = 30
_CRUMB = 1e-12
Floats = NDArray[np.float64]


def greedy_moves(start: ClusterEvaluation, may_go_on: Callable[[], object]) -> list[MoveGroup]:
    """They are safe one after the other."""
    return _Greedy(start, may_go_on).run()


class _Greedy:
    """Amounts are shares of the cluster's here, as floats, and only choose what to try."""

    def __init__(self, start: ClusterEvaluation, may_go_on: Callable[[], object]) -> None:
        self._start, self._cluster, self._may_go_on = start, start.cluster, may_go_on
        cluster = start.cluster
        self._meter, self._steps = Meter(cluster), list[MoveGroup]()
        self._spare_moves = np.inf if cluster.max_moves is None else cluster.max_moves
        self._size = self._shares([process.requirement for process in cluster.processes])
        self._capacity = self._shares([machine.capacity for machine in cluster.machines])
        self._load, self._is_in_use = self._shares(start.load), np.array(start.is_in_use)
        self._ceiling = self._shares(cluster.lines.ceiling.rounded)
        self._band = [self._shares(line.rounded) for line in cluster.lines.goal]

    def run(self) -> list[MoveGroup]:
        start = self._start
        self._rehouse([breach.process for breach in start.breaches if breach.process is not None])
        for breach in start.breaches:
            if breach.form and not isinstance(breach.form, Allowed):
                self._mend(breach.form, breach.place)
        for line in (self._capacity, self._ceiling):
            self._relieve(line)
        self._rehouse(
            [breach.process for breach in start.unpreferred if breach.process is not None]
        )
        for line in reversed(self._band):
            self._relieve(self._band[0])
            self._relieve(line)
        if self._cluster.is_packing:
            for machine in sorted(np.flatnonzero(self._is_in_use).tolist(), key=self._rent):
                self._empty(machine)
        return self._steps

    def _rehouse(self, processes: list[int]) -> None:
        for process in sorted(processes, key=lambda process: -self._size[:, process].sum()):
            self._relocate(process)

    def _mend(self, form: Form, place: int | None) -> None:
        state, places = self._meter.state, [] if place is None else [place]
        for process in sorted(form.sides[0], key=lambda p: self._cluster.processes[p].move_cost):
            if not form.broken(state.counts[form], places):
                break
            here = state.placement[process]
            if here is not None and place in (None, form.scope[here]):
                self._relocate(process, form)

    def _relieve(self, line: Floats) -> None:
        """The process that takes most of the excess for its cost goes first; then the smallest."""
        for machine in np.flatnonzero((self._load > line + _CRUMB).any(axis=0)).tolist():
            while (excess := self._load[:, machine] - line[:, machine]).max() > _CRUMB:
                guests = sorted(self._meter.guests[machine])
                size = self._size[:, guests]
                relief = np.minimum(size, np.maximum(excess, 0)[:, None]).sum(axis=0)
                cost = np.array([float(self._cluster.processes[p].move_cost) for p in guests])
                ranks = np.lexsort((size.sum(axis=0), -relief / (cost + 1e-3)))[:_MOST_CANDIDATES]
                if not any(self._relocate(guests[n]) for n in ranks.tolist() if relief[n]):
                    break

    def _empty(self, machine: int) -> None:
        made, guests = len(self._steps), self._meter.guests[machine]
        while guests and self._relocate(max(guests, key=self._bulk), least=Gain(goal=-0.5)):
            pass
        while guests and len(self._steps) > made:
            self._put([move.process for move in self._steps.pop()], machine, -1)

    def _relocate(self, process: int, form: Form | None = None, least: Gain = Gain()) -> bool:  # noqa: B008
        state = self._meter.state
        source, bundle = state.placement[process], self._bundle(process)
        if not self._may_go_on() or (source is not None and len(bundle) > self._spare_moves):
            return False
        targets = (
            target
            for target in self._targets(bundle)
            if target != source and state.may_enter(process, target)
            if not form or form.welcomes(state.counts[form], 0, form.scope[target])
        )
        move_groups = ([state.move(member, target) for member in bundle] for target in targets)
        for move_group in itertools.islice(filter(state.is_safe, move_groups), _MOST_TARGETS):
            if self._put(bundle, move_group[0].target, source is not None) > least:
                self._steps.append(move_group)
                return True
            self._put(bundle, source, -(source is not None))
        return False

    def _targets(self, bundle: list[int]) -> Iterator[int]:
        """Those with room, by the aims in their order, and then the emptiest."""
        rules, size = self._cluster.rules, self._size[:, bundle].sum(axis=1, keepdims=True)
        load = self._load + size
        is_possible = ((load <= self._capacity + _CRUMB) | (size == 0)).all(axis=0)
        for process in bundle:
            is_possible &= rules.may_enter(process)
        score = (load / (self._capacity + _CRUMB)).max(axis=0, initial=0).clip(max=1)
        if self._cluster.is_packing:
            score = 1 - score + 10 * ~self._is_in_use
        for line, weight in ((self._ceiling, 1e9), *((each, 1e3) for each in self._band[:1])):
            score += weight * np.clip(load - line, 0, size).sum(axis=0) / (size.sum() + _CRUMB)
        for gate in (g for process in bundle for g in rules.gates_of[process] if g.binds == "wish"):
            score += 1e6 * ~gate.machines
        possible = np.flatnonzero(is_possible)
        # The best one nearly always does, which saves the sorting.
        yield from possible[[score[possible].argmin()] if len(possible) else []].tolist()
        yield from possible[np.argsort(score[possible], kind="stable")[1:]].tolist()

    def _put(self, bundle: list[int], target: int | None, moves: int) -> Gain:
        source, size = self._meter.state.placement[bundle[0]], self._size[:, bundle].sum(axis=1)
        gain = self._meter.move(bundle, target)
        self._spare_moves -= moves * len(bundle)
        for machine, sign in ((source, -1), (target, 1)):
            if machine is not None:
                self._load[:, machine] += sign * size
                self._is_in_use[machine] = bool(self._meter.guests[machine])
        return gain

    def _bundle(self, process: int) -> list[int]:
        here = self._meter.state.placement[process]
        if here is None:
            return [process]
        return self._cluster.rules.bundle(process, self._meter.guests[here])

    def _rent(self, machine: int) -> tuple[float, float]:
        """What it costs to empty."""
        costs = (self._cluster.processes[p].move_cost for p in self._meter.guests[machine])
        return float(sum(costs)), self._capacity[:, machine].sum()

    def _bulk(self, process: int) -> tuple[float, int]:
        return self._size[:, process].sum(), process

    def _shares(self, table: Sequence[Sequence[int]]) -> Floats:
        """With a row for each resource."""
        totals = self._cluster.lines.totals
        amounts = np.array(table, float).reshape(len(table), len(totals))
        return np.ascontiguousarray((amounts / np.array(totals, float)).T)
