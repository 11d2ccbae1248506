"""A cluster's end states as an integer program.

Every safe plan ends in a solution, so the program's bounds hold for all plans. Not every solution
has a safe order. A safe order breaks nothing anew, so only what is broken at the start has slack.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.restarts import fits
from roadef_ray.planning.solvers.integer.classes import (
    EquivalenceClass,
    Scales,
    equivalence_classes,
)
from roadef_ray.proving.integer import Model, Terms, times

# An end state that is safe in any order keeps this far from a limit that had to be rounded.
_MARGIN = 0.25


class Program:
    """`at[n][machine]` is how many of the class `n` end there. `None` is no machine."""

    def __init__(
        self,
        start: ClusterEvaluation,
        *,
        in_any_order: bool = False,
        merges: bool = True,
        model: Model | None = None,
    ) -> None:
        self.start, self.cluster, self.in_any_order = start, start.cluster, in_any_order
        self.model, self.scales = model or Model(), Scales(start.cluster)
        self.classes = equivalence_classes(self.cluster, merges=merges)
        self.class_of = {
            process: n for n, alike in enumerate(self.classes) for process in alike.members
        }
        self.at = [self._variables(alike) for alike in self.classes]
        # By machine: each variable with its class.
        self.on: list[dict[int, EquivalenceClass]] = [{} for _ in self.cluster.machines]
        for alike, variables in zip(self.classes, self.at, strict=True):
            for machine, variable in variables.items():
                if machine is not None:
                    self.on[machine][variable] = alike
        # By machine and resource that begin over capacity: whether they end so.
        self.overloaded: dict[tuple[int, int], int] = {}
        # The exact limits that rounded rows stand for: machine, resource, amount, and an excuse.
        self._rounded: list[tuple[int, int, int, int | None]] = []
        for machine in range(len(self.cluster.machines)):
            for resource in range(len(self.cluster.resources)):
                self._keep_capacity(machine, resource)
        if self.cluster.max_moves is not None:
            self.model.require(
                {variable: 1 for variable, _ in self.moves}, most=self.cluster.max_moves
            )

    @cached_property
    def moves(self) -> list[tuple[int, EquivalenceClass]]:
        """The variables that count moves. A first placing is none."""
        return [
            (variable, alike)
            for alike, variables in zip(self.classes, self.at, strict=True)
            for machine, variable in variables.items()
            if alike.example.machine not in (None, machine)
        ]

    @cached_property
    def cost(self) -> Terms:
        return {variable: self.scales.cost(alike.example) for variable, alike in self.moves}

    @cached_property
    def in_use(self) -> list[int]:
        """By machine: whether it ends in use."""
        flags = []
        for variables, machine in zip(self.on, self.cluster.machines, strict=True):
            guests = {
                variable: 1.0 for variable, alike in variables.items() if alike.example.is_active
            }
            flags.append(flag := self.any_of(guests))
            if machine.is_always_in_use:
                self.model.require({flag: 1}, least=1)
            else:
                self.model.require(guests | {flag: -1}, least=0)
        return flags

    def load(self, machine: int, resource: int, variables: Iterable[int] | None = None) -> Terms:
        scale, class_of = self.scales.amount[resource], self.on[machine]
        amounts = ((v, class_of[v].example.requirement[resource]) for v in variables or class_of)
        return {variable: amount * scale for variable, amount in amounts if amount}

    def limit(self, machine: int, resource: int, most: int) -> float:
        """A load as the solver sees it. Rounding cuts off no end state, unless in any order."""
        slack, scale = self.scales.slack(resource), self.scales.amount[resource]
        if not (self.in_any_order and slack):
            return most * scale + slack
        load = self.start.load[machine][resource]
        return max(most * scale - _MARGIN, (load <= most) * load * scale + slack)

    def keep_within(
        self, machine: int, resource: int, most: int, excuse: int | None = None
    ) -> None:
        """Unless the `excuse` is set, which allows the load that the machine began with."""
        load, scale = self.load(machine, resource), self.scales.amount[resource]
        if excuse is not None:
            excess = (self.start.load[machine][resource] - most) * scale
            load[excuse] = -math.ceil(excess + _MARGIN * (scale < 1))
        self.model.require(load, most=self.limit(machine, resource, most))
        if scale < 1:
            self._rounded.append((machine, resource, most, excuse))

    def cut_off_near_fits(self, values: Sequence[float], end: ClusterEvaluation) -> bool:
        """Forbid the fillings that pass a limit by less than the solver sees, if there are any."""
        passed = [
            (machine, resource, excuse)
            for machine, resource, most, excuse in self._rounded
            if end.load[machine][resource] > most and (excuse is None or values[excuse] < 0.5)
        ]
        for machine, resource, excuse in passed:
            filling = {v: round(values[v]) for v in self.load(machine, resource) if values[v] > 0.5}
            has_all = {self.model.variable(1): each for each in filling.items()}
            for flag, (variable, count) in has_all.items():
                self.model.require({variable: 1, flag: -self.model.most(variable)}, most=count - 1)
            row = dict.fromkeys(has_all, 1.0) | ({} if excuse is None else {excuse: -1})
            self.model.require(row, most=len(has_all) - 1)
        return bool(passed)

    def arrivals(self, machine: int, among: Iterable[int] | None = None) -> list[int]:
        class_of = self.on[machine]
        among = class_of if among is None else among
        return [v for v in among if v in class_of and class_of[v].example.machine != machine]

    def by_place(self, members: Sequence[int], scope: Sequence[int]) -> dict[int, Terms]:
        """How many of these processes end in each place."""
        counts: dict[int, Terms] = defaultdict(dict)
        for alike in dict.fromkeys(self.class_of[process] for process in members):
            for machine, variable in self.at[alike].items():
                if machine is not None:
                    counts[scope[machine]][variable] = 1
        return counts

    def moves_of(self, members: Sequence[int]) -> dict[int, tuple[int | None, int]]:
        """The variables that move or place these processes, each with its source and target."""
        return {
            variable: (self.classes[number].example.machine, machine)
            for number in dict.fromkeys(self.class_of[process] for process in members)
            for machine, variable in self.at[number].items()
            if machine is not None and machine != self.classes[number].example.machine
        }

    def any_of(self, variables: Iterable[int]) -> int:
        """A flag that is set if one of these is above 0."""
        flag = self.model.variable(1)
        for variable in variables:
            self.model.require({variable: 1, flag: -self.model.most(variable)}, most=0)
        return flag

    def some_of(self, counts: Terms) -> int:
        """A flag that can be set only if one of these is above 0."""
        flag = self.model.variable(1)
        self.model.require(times(-1, counts) | {flag: 1}, most=0)
        return flag

    def none_if(self, flag: int, variables: Iterable[int]) -> None:
        for variable in variables:
            most = self.model.most(variable)
            self.model.require({variable: 1, flag: most}, most=most)

    def values(self, placement: Placement) -> Terms:
        values = {variable: 0.0 for variables in self.at for variable in variables.values()}
        for process, machine in enumerate(placement):
            values[self.at[self.class_of[process]][machine]] += 1
        return values

    def placement(self, values: Sequence[float]) -> Placement:
        placement = self.cluster.placement
        for alike, variables in zip(self.classes, self.at, strict=True):
            machines = (m for m, v in variables.items() for _ in range(round(values[v])))
            for process, machine in zip(alike.members, machines, strict=True):
                placement[process] = machine
        return placement

    def _variables(self, alike: EquivalenceClass) -> dict[int | None, int]:
        count = len(alike.members)
        variables = {machine: self.model.variable(count) for machine in self._machines(alike)}
        self.model.require(dict.fromkeys(variables.values(), 1), count, count)
        return variables

    def _machines(self, alike: EquivalenceClass) -> Iterator[int | None]:
        yield alike.example.machine
        for machine in np.flatnonzero(self.cluster.rules.may_enter(alike.members[0])).tolist():
            capacity = self.cluster.machines[machine].capacity
            if machine != alike.example.machine and fits(alike.example.requirement, capacity):
                yield machine

    def _keep_capacity(self, machine: int, resource: int) -> None:
        capacity = self.cluster.machines[machine].capacity[resource]
        load, scale = self.load(machine, resource), self.scales.amount[resource]
        limit, began = self.limit(machine, resource, capacity), self.start.load[machine][resource]
        arriving = self.arrivals(machine, load)
        if self.in_any_order:
            self.model.require({v: load[v] for v in arriving}, most=max(0, limit - began * scale))
        if began > capacity:
            self.overloaded[machine, resource] = flag = self.model.variable(1)
            self.none_if(flag, arriving)
        self.keep_within(machine, resource, capacity, self.overloaded.get((machine, resource)))
