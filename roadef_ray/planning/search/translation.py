"""A cluster as an instance, for one aim at a time. The search never sees a name."""

import functools
import math
from collections.abc import Collection, Hashable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadef_ray.basics.errors import InputError
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.standing import Standing
from roadef_ray.problem.instance import Assignment, Instance, Integers, LimitedInstance
from roadef_ray.problem.limits import Limits

# Each resource is scaled to about this many units in all, and all costs stay below the second.
_UNITS = 2**44
_BUDGET = 2**60
_FINEST_MOVE_COST = 1000
_MOST_KIND_PAIRS = 10**8
_SERVICE_RULES = ("per_machine", "spread", "depends_on")

Table = list[list[int]]


class Translation:
    """Machines keep their numbers, and one more holds the processes that have none."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self.nowhere = cluster, len(cluster.machines)
        machines, processes = cluster.machines, cluster.processes
        self.original = self.assignment(cluster.placement)

        size, sizes = _numbered(process.requirement for process in processes)
        columns = range(len(cluster.resources))
        capacities = [sum(machine.capacity[r] for machine in machines) for r in columns]
        counts = np.bincount(size, minlength=len(sizes)).tolist()
        required = [
            sum(n * each[r] for n, each in zip(counts, sizes, strict=True)) for r in columns
        ]
        self._scales = [_scale(max(pair)) for pair in zip(capacities, required, strict=True)]
        self._requirement = -self._scaled([[-amount for amount in each] for each in sizes])[size]
        # Of a unit, as a share of the cluster's.
        self._worth = np.array(
            [float(1 / (max(1, c) * s)) for c, s in zip(capacities, self._scales, strict=True)]
        )

        own = iter(range(len(cluster.groups), len(cluster.groups) + len(processes)))
        self._service = np.array([next(own) if p.service is None else p.service for p in processes])
        self._alone = sum(process.service is None for process in processes)
        self._location = np.array(cluster.rules.locations)
        self._neighbourhood = _numbered(machine.neighbourhood for machine in machines)[0]
        self._process_kind, self._machine_kind, self._may_enter = _kinds(cluster)
        self.move_cost = _whole_move_costs(cluster) * (self.original != self.nowhere)
        # The service move cost stands for batches, and must not outweigh a single move.
        self.move_weight = int(np.bincount(self._service).max(initial=0)) + 1

    def assignment(self, placement: Placement) -> Integers:
        return np.array([self.nowhere if m is None else m for m in placement], np.int64)

    def placement(self, assignment: Assignment) -> Placement:
        return [None if machine == self.nowhere else machine for machine in assignment.tolist()]

    def instance(
        self,
        now: Standing,
        held: Table,
        line: Table,
        *,
        is_mending: bool = False,
        in_any_order: bool = False,
        emptied: Collection[int] = (),
        stuck: Collection[int] = (),
        move_price: float = 0.0,
    ) -> Instance:
        """An instance in which `now` is feasible, and use above the line costs.

        No machine may pass `held`, or what it has now if that is more. `is_mending` makes broken
        rules dearer still. The `emptied` machines pay for every process, and the `stuck`
        processes stay where they began. With a `move_price`, in mean process sizes, moves are
        traded against load, and machines may overflow a little: it is then no end state yet.
        """
        start = self.assignment(now.placement)
        requirement, weight = self._requirement, self._worth
        used = self._usage(start)
        capacity = np.maximum(self._limit(now, held, used), used)
        safety = np.minimum(self._limit(now, line, used), capacity)
        if move_price:
            capacity += capacity // 10
        if in_any_order:
            left_behind = self._usage(np.where(start != self.original, self.original, self.nowhere))
            capacity = np.maximum(capacity, used + left_behind)
        if emptied:
            # One more resource counts the processes, as some may have no size.
            requirement = np.column_stack([requirement, np.full(len(start), 2**20)])
            room = np.full(self.nowhere + 1, 2**20 * len(start))
            capacity, safety = (np.column_stack([table, room]) for table in (capacity, safety))
            safety[list(emptied)] = 0
            weight = np.append(weight, 0.5 / room[0])

        is_misplaced = np.zeros(len(start), bool)
        is_misplaced[[b.process for b in now.breaches if b.process is not None]] = True
        breaches = sum(b.times for b in now.breaches if b.rule in _SERVICE_RULES)
        rules = int(is_misplaced.sum()) * is_mending + (breaches + len(start) // 8 + 8) * (
            breaches > 0
        )
        size = requirement @ weight
        rule_worth = 2 * size.max(initial=0) + 1e-6
        scale = _BUDGET / (8 * size.sum() + rules * rule_worth + 1)

        kind = self._process_kind.copy()
        kind[list(stuck)] = 0
        cluster = self._cluster
        return LimitedInstance(
            original=self.original,
            requirement=requirement,
            capacity=capacity,
            safety_capacity=safety,
            transient=in_any_order,
            load_weight=np.clip(weight * scale, 1, 2**32 - 1).astype(np.int64),
            location=np.append(self._location, self.nowhere),
            neighbourhood=np.append(self._neighbourhood, self.nowhere),
            service=self._service,
            spread_min=[service.rules.get("spread", 0) for service in cluster.groups]
            + [0] * self._alone,
            dependencies=[
                (n, d)
                for n, each in enumerate(cluster.groups)
                for d in each.rules.get("depends_on", ())
                if d != n
            ],
            process_move_cost=self.move_cost,
            process_move_weight=self.move_weight
            + int(move_price * scale * size.mean() / max(1, self.move_cost.mean())),
            limits=Limits(
                process_kind=kind,
                machine_kind=self._machine_kind,
                may_enter=self._may_enter,
                may_stay=self._is_at_ease | (start == self.original),
                stay_cost=is_misplaced * is_mending * int(rule_worth * scale),
                per_machine=np.array(
                    [s.rules.get("per_machine", 2**31) for s in cluster.groups] + [1] * self._alone,
                    np.uint32,
                ),
                max_moves=len(start) if cluster.max_moves is None else cluster.max_moves,
                nowhere=self.nowhere,
                breach_cost=int(rule_worth * scale) * (breaches > 0),
            ),
        )

    @functools.cached_property
    def _is_at_ease(self) -> NDArray[np.bool_]:
        """For each process, whether no rule asks it to leave where it began."""
        machines = self._cluster.machines
        return np.array(
            [
                p.machine is not None
                and (p.daemon or machines[p.machine].state != "drain")
                and p.needs <= machines[p.machine].labels
                for p in self._cluster.processes
            ],
            bool,
        )

    def _scaled(self, table: Table) -> Integers:
        """Rounded down."""
        ratios = [scale.as_integer_ratio() for scale in self._scales]
        rows = [
            [n * up // down for n, (up, down) in zip(row, ratios, strict=True)] for row in table
        ]
        return np.array(rows, np.int64).reshape(len(table), len(ratios))

    def _usage(self, assignment: Integers) -> Integers:
        used = np.zeros((self.nowhere + 1, len(self._scales)), np.int64)
        np.add.at(used, assignment, self._requirement)
        return used

    def _limit(self, now: Standing, table: Table, used: Integers) -> Integers:
        """Rounded to the safe side, but a machine that is within the exact limit stays within."""
        is_within = np.array(now.load, object) <= np.array(table, object)
        limit = np.maximum(self._scaled(table), used[:-1] * is_within.astype(bool))
        return np.vstack([limit, self._requirement.sum(axis=0)])


def _scale(total: int) -> Fraction:
    """A whole factor where one fits, which keeps the amounts exact."""
    return Fraction(_UNITS // max(total, 1)) if total <= _UNITS else Fraction(_UNITS, total)


def _numbered(values: Iterable[Any]) -> tuple[Integers, list[Any]]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(v, len(numbers)) for v in values], np.int64), list(numbers)


def _kinds(cluster: Cluster) -> tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.bool_]]:
    """Kind 0 is for processes that go nowhere, and for machines that take nothing."""
    process_kind, needs = _numbered(
        [None, *(None if p.pinned or p.daemon else p.needs for p in cluster.processes)]
    )
    needed = frozenset().union(*needs[1:])
    offers = (m.labels & needed if m.state == "open" else None for m in cluster.machines)
    machine_kind, labels = _numbered([None, *offers, None])
    if len(needs) * len(labels) > _MOST_KIND_PAIRS:
        raise InputError(
            f"{len(needs):,} sets of needs times {len(labels):,} sets of labels is above the limit "
            f"of {_MOST_KIND_PAIRS:,}; pin the processes that can run on only one machine"
        )
    having = {label: np.zeros(len(labels), bool) for label in needed}
    for kind, offered in enumerate(labels):
        for label in offered or ():
            having[label][kind] = True
    may_enter = np.zeros((len(needs), len(labels)), bool)
    for kind, wanted in enumerate(needs[1:], start=1):
        may_enter[kind, 1:] = np.all([having[label][1:] for label in wanted], axis=0)
    return process_kind[1:].astype(np.uint32), machine_kind[1:].astype(np.uint32), may_enter


def _whole_move_costs(cluster: Cluster) -> Integers:
    """In proportion. A free move still costs a little, or it would be made for nothing."""
    kind, costs = _numbered(process.move_cost for process in cluster.processes)
    scale = min(math.lcm(*(cost.denominator for cost in costs)), _FINEST_MOVE_COST)
    scale = _FINEST_MOVE_COST if 0 in costs else scale
    return np.array([max(1, round(cost * scale)) for cost in costs], np.int64)[kind]
