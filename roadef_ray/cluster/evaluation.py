"""How a cluster stands under a placement, from scratch and on the exact amounts."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Failover, Placement
from roadef_ray.cluster.restarts import SURVIVE, Loss, Restarts
from roadef_ray.cluster.rules.forms import Allowed, Form


class Breach(NamedTuple):
    """A rule that is broken, `times` over. `place` is in the scope of its `form`."""

    rule: str
    process: int | None = None
    machine: int | None = None
    resource: int | None = None
    form: Form | Allowed | None = None
    place: int | None = None
    times: int = 1


class Objectives(NamedTuple):
    """In their order. Lower is better."""

    broken: int
    unsurvived: int
    above_ceiling: Fraction
    unpreferred: int
    goal: Fraction | int


class ClusterEvaluation:
    """`hint` has restarts to try first, for `survive`. They are checked like any others."""

    def __init__(
        self, cluster: Cluster, placement: Placement | None = None, hint: Failover | None = None
    ) -> None:
        self.cluster, self.hint = cluster, hint or {}
        self.placement = cluster.placement if placement is None else placement
        self.residents: list[list[int]] = [[] for _ in cluster.machines]
        for process, machine in enumerate(self.placement):
            if machine is not None:
                self.residents[machine].append(process)
        nothing, processes = (0,) * len(cluster.resources), cluster.processes
        self.load = [
            list(map(sum, zip(nothing, *(processes[p].requirement for p in each), strict=True)))
            for each in self.residents
        ]

    @cached_property
    def objectives(self) -> Objectives:
        lines = self.cluster.lines
        goal = sum(line.excess(self.load) for line in lines.goal)
        return Objectives(
            sum(breach.times for breach in self.breaches),
            len(self.unsurvived),
            lines.ceiling.excess(self.load),
            sum(breach.times for breach in self.unpreferred),
            self.price if self.cluster.is_packing else goal,
        )

    @cached_property
    def is_in_use(self) -> list[bool]:
        processes = self.cluster.processes
        return [
            machine.is_always_in_use or any(processes[p].is_active for p in residents)
            for machine, residents in zip(self.cluster.machines, self.residents, strict=True)
        ]

    @property
    def in_use(self) -> int:
        return sum(self.is_in_use)

    @property
    def price(self) -> Fraction | int:
        """Of the machines in use."""
        return sum(machine.price for machine in compress(self.cluster.machines, self.is_in_use))

    def share(self, machine: int, resource: int) -> float:
        load, capacity = self.load[machine], self.cluster.machines[machine].full
        if not capacity[resource]:
            return math.inf if load[resource] else 0.0
        return load[resource] / capacity[resource]

    @cached_property
    def breaches(self) -> list[Breach]:
        """Of every rule but `survive`."""
        unplaced = (Breach("unplaced", p) for p in np.flatnonzero(self._machines < 0).tolist())
        return [
            *self._overloads(),
            *unplaced,
            *self._outside("residents"),
            *self._of(self.cluster.rules.forms),
        ]

    @cached_property
    def unpreferred(self) -> list[Breach]:
        """A process with no machine is without its preference too."""
        return [*self._outside("wish"), *self._of(self.cluster.rules.wishes)]

    @cached_property
    def restarts(self) -> Restarts:
        return Restarts(self.cluster, self.placement, self.load, self.is_in_use)

    @cached_property
    def failover(self) -> dict[int, Loss]:
        """With `survive`: what follows the loss of each machine in use."""
        return {
            machine: self.restarts.loss(machine, residents, self.hint.get(machine, {}))
            for machine, residents in enumerate(self.residents if self.cluster.survive else ())
            if self.is_in_use[machine]
        }

    @cached_property
    def unsurvived(self) -> list[Breach]:
        losses = self.failover.items()
        return [Breach(SURVIVE, loss.homeless[0], m) for m, loss in losses if loss.homeless]

    @property
    def witness(self) -> Failover:
        """The restarts for each loss that is survived."""
        return {m: loss.restarts for m, loss in self.failover.items() if not loss.homeless}

    @cached_property
    def _machines(self) -> np.ndarray:
        return np.array([-1 if machine is None else machine for machine in self.placement], int)

    def _overloads(self) -> Iterator[Breach]:
        for number, machine in enumerate(self.cluster.machines):
            for resource, capacity in enumerate(machine.capacity):
                if self.load[number][resource] > capacity:
                    yield Breach("capacity", machine=number, resource=resource)

    def _outside(self, binds: str) -> Iterator[Breach]:
        for gate in (gate for gate in self.cluster.rules.gates if gate.binds == binds):
            members = np.asarray(gate.members)
            machines = self._machines[members]
            is_outside = np.where(machines < 0, binds == "wish", ~gate.machines[machines])
            for process in members[is_outside].tolist():
                yield Breach(gate.name, process, self.placement[process], form=gate)

    def _of(self, forms: list[Form]) -> Iterator[Breach]:
        for form in forms:
            counts, hosts = form.count(self.placement), dict[int, int]()
            for place, times in form.breaches(counts, form.places(counts)):
                machines = (
                    self.placement[process] for side in form.sides[::-1] for process in side
                )
                hosts = hosts or {form.scope[m]: m for m in machines if m is not None}
                machine = None if place is None else hosts[place]
                yield Breach(form.name, None, machine, form=form, place=place, times=times)
