"""A cluster as an instance, for one aim at a time. The search never sees a name."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.lines import Table
from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.rules.forms import Fused, Skew, Tally
from roadef_ray.planning.solvers.search.bundles import Bundle, bundles, split
from roadef_ray.planning.solvers.search.index_map import IndexMap
from roadef_ray.planning.solvers.search.kinds import Gate, kinds
from roadef_ray.planning.solvers.search.skews import Skews
from roadef_ray.planning.solvers.search.tallies import RULE_WEIGHT, Tallies
from roadef_ray.problem.instance import Assignment, Instance, Integers, LimitedInstance
from roadef_ray.problem.limits import Limits

# Each resource is scaled to about this many units in all, and all costs stay below the second.
_UNITS = 2**44
_BUDGET = 2**60
_FINEST_MOVE_COST = 1000
# Downtime and state only choose among equal moves.
_FINER_THAN_A_MOVE = 64
# While room is made for stand-ins, an aim's own lines weigh so much less.
_MAKING_ROOM = 1 / 64


@dataclass(frozen=True)
class Stage:
    """No machine may pass `held`, or what it has now if that is more."""

    held: Table
    line: Table  # use above it costs
    floor: Table | None = None  # use below it costs
    is_mending: bool = False  # broken rules cost more still
    has_wishes: bool = False  # so do missed preferences
    must_survive: bool = False  # with `survive`, room is made for restarts afterwards
    emptied: Collection[int] = ()  # machines that pay for every active process
    closed: Collection[int] = ()  # machines that take nothing
    settled: Collection[int] = ()  # processes that stay where they are now
    # Processes whose room is wanted a second time, and where that is found so far.
    stand_ins: Mapping[int, int | None] = field(default_factory=dict)


class Task(NamedTuple):
    instance: Instance
    start: Assignment
    index_map: IndexMap


class _Columns(NamedTuple):
    """Some of an instance's resources."""

    requirement: Integers
    capacity: Integers
    safety: Integers
    weight: np.ndarray


class Translation:
    """Machines keep their numbers, and one more holds the processes that have none."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self.nowhere = cluster, len(cluster.machines)
        machines, processes = cluster.machines, cluster.processes
        self.original = self.assignment(cluster.placement)
        self.capacity = [list(machine.capacity) for machine in machines]

        size, sizes = _numbered(process.requirement for process in processes)
        columns, capacities = range(len(cluster.resources)), cluster.lines.totals
        counts = np.bincount(size, minlength=len(sizes)).tolist()
        required = [
            sum(n * each[r] for n, each in zip(counts, sizes, strict=True)) for r in columns
        ]
        self._scales = [_scale(max(pair)) for pair in zip(capacities, required, strict=True)]
        self._requirement = -self._scaled([[-amount for amount in each] for each in sizes])[size]
        # Of a unit, as a share of the cluster's.
        self._worth = np.array(
            [float(1 / (c * s)) for c, s in zip(capacities, self._scales, strict=True)]
        )

        self.tallies, forms = Tallies(cluster.rules), cluster.rules.forms
        self.fused = {p for form in forms if isinstance(form, Fused) for p in form.sides[0]}
        self._gates = [(gate, np.array(gate.members, np.int64)) for gate in cluster.rules.gates]
        own = iter(range(len(cluster.groups), len(cluster.groups) + len(processes)))
        service = [next(own) if p.service is None else p.service for p in processes]
        self._service = np.array(service, np.int64)
        self._is_linked = np.isin(self._service, self.tallies.dependencies)
        self._is_active = np.array([process.is_active for process in processes], bool)
        is_daemon = np.array([process.daemon for process in processes], bool)
        self._is_movable = (self.original != self.nowhere) & ~is_daemon
        self.move_cost = _whole_move_costs(cluster) * self._is_movable
        # The service move cost stands for batches, and must not outweigh a single move.
        self.move_weight = int(np.bincount(self._service).max(initial=0)) + 1

    def assignment(self, placement: Iterable[int | None]) -> Integers:
        return np.array([self.nowhere if m is None else m for m in placement], np.int64)

    def placement(self, assignment: Assignment) -> Placement:
        return [None if machine == self.nowhere else machine for machine in assignment.tolist()]

    def task(
        self,
        now: ClusterEvaluation,
        stage: Stage,
        *,
        in_any_order: bool = False,
        stuck: Collection[int] = (),
    ) -> Task:
        """An instance that starts from `now`. The `stuck` processes go nowhere new."""
        cluster, skews, soft = (
            self._cluster,
            Skews(now),
            self._cluster.rules.wishes * stage.has_wishes,
        )
        stage = replace(stage, settled=[*stage.settled, *skews.settled])
        index_map = self._index_map(now, stage)
        tallies = Tallies(cluster.rules, soft, skews.caps) if soft or skews.caps else self.tallies
        columns = zip(*self._columns(now, stage, index_map), strict=True)
        requirement, capacity, safety, weight = map(np.hstack, columns)
        if in_any_order:
            left = np.where(index_map.start != index_map.original, index_map.original, self.nowhere)
            in_flight = self._usage(index_map.start, requirement) + self._usage(left, requirement)
            capacity = np.maximum(capacity, in_flight)

        gates = [
            *self._own_gates(index_map, stage),
            *self._further_gates(now, index_map, stage, stuck),
            *skews.gates(index_map.leader),
        ]
        misplaced, may_stay = self._at_home(index_map)
        unmended = misplaced * (index_map.start == index_map.original)
        unmended[: len(self.original)] *= stage.is_mending
        unmet = (*now.breaches, *(now.unpreferred if soft else ()))
        breaches = sum(b.times for b in unmet if _is_counted(b.form)) * (RULE_WEIGHT if soft else 1)
        wishes = sum(len(gate.members) for gate in gates if gate.is_wish) * (not stage.stand_ins)

        # A preference outweighs any one process's load, and a rule outweighs a few preferences.
        size = requirement @ weight
        wish_worth = 2 * size.max(initial=0) + 1e-6
        rule_worth = wish_worth * (8 if wishes else 1)
        rules = int(unmended.sum()) + (breaches + len(index_map) // 8 + 8) * (breaches > 0)
        scale = _BUDGET / (8 * size.sum() + rules * rule_worth + wishes * wish_worth + 1)

        max_moves = len(index_map) if cluster.max_moves is None else cluster.max_moves
        process_kind, machine_kind, may_enter, unpreferred = kinds(
            gates, len(index_map), self.nowhere
        )
        instance = LimitedInstance(
            original=index_map.original,
            requirement=requirement,
            capacity=capacity,
            safety_capacity=safety,
            transient=in_any_order,
            load_weight=np.clip(weight * scale, 1, 2**32 - 1).astype(np.int64),
            neighbourhood=self.tallies.neighbourhood,
            service=self._services(index_map),
            dependencies=self.tallies.dependencies,
            process_move_cost=index_map.summed(self.move_cost * index_map.is_native),
            process_move_weight=self.move_weight,
            limits=Limits(
                process_kind=process_kind,
                machine_kind=machine_kind,
                may_enter=may_enter,
                unpreferred=unpreferred,
                may_stay=may_stay | (index_map.start == index_map.original),
                stay_cost=unmended * int(rule_worth * scale),
                moves=index_map.summed(self._is_movable & index_map.is_native).astype(np.uint32),
                max_moves=max_moves - int((self._is_movable & ~index_map.is_native).sum()),
                groups=tallies.groups(index_map.leader),
                nowhere=self.nowhere,
                preference_cost=int(wish_worth * scale)
                if wishes
                else self.move_weight * stage.has_wishes,
                breach_cost=int(rule_worth * scale) * (breaches > 0),
            ),
        )
        return Task(instance, index_map.start, index_map)

    def _index_map(self, now: ClusterEvaluation, stage: Stage) -> IndexMap:
        found: list[Bundle] = list(bundles(self._cluster.rules, self.fused, now.placement))
        for bundle in found:
            bundle.sort(key=lambda process: not self._is_linked[process])
        starts = self.assignment(stage.stand_ins.values()).tolist()
        stand_ins = dict(zip(stage.stand_ins, starts, strict=True))
        here = self.assignment(now.placement)
        return IndexMap(self.original, here, self.nowhere, found, stage.settled, stand_ins)

    def _columns(
        self, now: ClusterEvaluation, stage: Stage, index_map: IndexMap
    ) -> Iterator[_Columns]:
        requirement = index_map.summed(self._requirement)
        used = self._usage(index_map.start, requirement)
        capacity = np.maximum(self._limit(now, stage.held, used), used)
        safety = np.minimum(self._limit(now, stage.line, used), capacity)
        emptied, worth = list(stage.emptied), self._worth * (_MAKING_ROOM if stage.stand_ins else 1)
        if emptied:
            daemons = self._requirement * ~self._is_active[:, None]
            safety[emptied] = self._usage(self.original, daemons)[emptied]
        yield _Columns(requirement, capacity, safety, worth)

        if stage.floor:
            # The total is fixed, so the less use lies above the floor, the less is missing below.
            floor = np.vstack([self._scaled(stage.floor), np.zeros_like(self._worth, np.int64)])
            yield _Columns(requirement, capacity, floor, worth)
        if emptied:
            # One more resource counts the processes, as some may have no size.
            heads = index_map.summed(self._is_active[:, None]) * 2**20
            room = np.full((self.nowhere + 1, 1), 2**20 * len(index_map))
            is_kept = ~np.isin(np.arange(self.nowhere + 1), emptied)[:, None]
            yield _Columns(heads, room, room * is_kept, np.array([0.5 / room.max()]))
        if stage.stand_ins:
            # Room that is held for other losses may serve this one too, so it has its own columns.
            both = requirement.copy()
            both[index_map.stand_ins] = self._requirement[index_map.stood_for]
            room = np.maximum(
                self._limit(now, self.capacity, used), self._usage(index_map.start, both)
            )
            room[self.nowhere] = both.sum(axis=0)
            yield _Columns(both, room, room, self._worth)

    def _own_gates(self, index_map: IndexMap, stage: Stage) -> Iterator[Gate]:
        for gate, members in self._gates:
            if gate.binds != "wish":
                yield Gate(index_map.leader[members], gate.machines)
            elif stage.has_wishes:
                yield Gate(index_map.leader[members], gate.machines, is_wish=True)
        for stand_in, process in zip(index_map.stand_ins, index_map.stood_for, strict=True):
            yield Gate(np.array([stand_in]), self._cluster.rules.may_restart(process))

    def _further_gates(
        self, now: ClusterEvaluation, index_map: IndexMap, stage: Stage, stuck: Collection[int]
    ) -> Iterator[Gate]:
        machines = np.arange(self.nowhere)
        # A safe order cannot place a process apart from those that it is fused with.
        waiting = [p for whole in split(now, self.fused) for p in whole]
        waiting = [process for process in waiting if now.placement[process] is None]
        unmoved = np.array([*stuck, *stage.settled, *waiting], np.int64)
        yield Gate(np.append(index_map.leader[unmoved], index_map.followers), machines < 0)
        if stage.closed:
            yield Gate(np.arange(len(index_map)), ~np.isin(machines, list(stage.closed)))
        # A follower that holds its service's place in a neighbourhood keeps its bundle there.
        anchors, area = self._anchors(index_map), self.tallies.neighbourhood
        anchors = anchors[index_map.start[anchors] != self.nowhere]
        for place in np.unique(area[index_map.start[anchors]]):
            there = anchors[area[index_map.start[anchors]] == place]
            yield Gate(index_map.leader[there], area[:-1] == place)

    def _anchors(self, index_map: IndexMap) -> Integers:
        """The followers whose service has a dependency of its own, or is one."""
        followers = index_map.followers
        is_other = self._service[followers] != self._service[index_map.leader[followers]]
        return np.asarray(followers[self._is_linked[followers] & is_other])

    def _services(self, index_map: IndexMap) -> Integers:
        """The other followers and the stand-ins get one each."""
        service = np.append(self._service, index_map.stand_ins)
        alone = np.append(
            np.setdiff1d(index_map.followers, self._anchors(index_map)), index_map.stand_ins
        )
        first = max(len(self._cluster.groups), self._service.max(initial=0) + 1)
        service[alone] = first + np.arange(len(alone))
        return service

    def _at_home(self, index_map: IndexMap) -> tuple[Integers, np.ndarray]:
        """How many rules each breaks on its original machine, and whether it may return there."""
        home = index_map.original[index_map.leader]
        broken, is_barred = (home == self.nowhere).astype(np.int64), np.zeros(len(home), bool)
        for gate, members in self._gates:
            outside = members[~np.append(gate.machines, True)[home[members]]]
            broken[outside] += gate.binds == "residents"
            is_barred[outside] |= (gate.binds == "arrivals") & ~index_map.is_native[outside]
        is_barred[self._anchors(index_map)] = True
        misplaced = index_map.summed(broken)
        misplaced[index_map.stand_ins] = 1
        return misplaced, misplaced + index_map.summed(is_barred) == 0

    def _scaled(self, table: Table) -> Integers:
        """Rounded down."""
        ratios = [scale.as_integer_ratio() for scale in self._scales]
        rows = [
            [n * up // down for n, (up, down) in zip(row, ratios, strict=True)] for row in table
        ]
        return np.array(rows, np.int64).reshape(len(table), len(ratios))

    def _usage(self, assignment: Integers, requirement: Integers) -> Integers:
        used = np.zeros((self.nowhere + 1, requirement.shape[1]), np.int64)
        np.add.at(used, assignment, requirement)
        return used

    def _limit(self, now: ClusterEvaluation, table: Table, used: Integers) -> Integers:
        """Rounded to the safe side, but a machine that is within the exact limit stays within."""
        is_within = np.array(now.load, object) <= np.array(table, object)
        limit = np.maximum(self._scaled(table), used[:-1] * is_within.astype(bool))
        return np.vstack([limit, self._requirement.sum(axis=0)])


def _is_counted(form: object) -> bool:
    """Whether the kernels count its breaches."""
    return isinstance(form, Tally) and not isinstance(form, Fused | Skew)


def _scale(total: int) -> Fraction:
    """A whole factor where one fits, which keeps the amounts exact."""
    return Fraction(_UNITS // max(total, 1)) if total <= _UNITS else Fraction(_UNITS, total)


def _numbered(values: Iterable[Any]) -> tuple[Integers, list[Any]]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(v, len(numbers)) for v in values], np.int64), list(numbers)


def _whole_move_costs(cluster: Cluster) -> Integers:
    """In proportion. A free move still costs a little, or it would be made for nothing."""
    kind, costs = _numbered(process.move_cost for process in cluster.processes)
    scale = min(math.lcm(*(cost.denominator for cost in costs)), _FINEST_MOVE_COST)
    scale = _FINEST_MOVE_COST if 0 in costs else scale
    whole = np.array([max(1, round(cost * scale)) for cost in costs], np.int64)[kind]
    disruption = np.array([process.disruption for process in cluster.processes], np.int64)
    return whole * _FINER_THAN_A_MOVE + disruption if len(set(disruption)) > 1 else whole
