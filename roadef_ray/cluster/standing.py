"""How a cluster stands under a placement, from scratch and on the exact amounts."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Placement

Shares = Sequence[Fraction]


class Breach(NamedTuple):
    """A rule that is broken, `times` over. `other` is a resource, or the service depended on."""

    rule: str
    process: int | None = None
    machine: int | None = None
    service: int | None = None
    other: int | None = None
    times: int = 1


class Aims(NamedTuple):
    """In their order. Lower is better."""

    broken: int
    above_ceiling: Fraction
    goal: Fraction | int


def even_line(cluster: Cluster) -> list[Fraction]:
    """The share of each resource that `even` allows a machine."""
    staying = [machine for machine in cluster.machines if machine.state != "drain"]
    lines = []
    for resource in range(len(cluster.resources)):
        required = sum(process.requirement[resource] for process in cluster.processes)
        capacity = sum(machine.capacity[resource] for machine in staying)
        lines.append(Fraction(required, capacity) + cluster.tolerance if capacity else Fraction(1))
    return lines


def rounded_line(cluster: Cluster, shares: Shares) -> list[list[int]]:
    """The most that each machine can hold within these shares."""
    ratios = [share.as_integer_ratio() for share in shares]
    return [
        [
            amount * above // below
            for amount, (above, below) in zip(machine.capacity, ratios, strict=True)
        ]
        for machine in cluster.machines
    ]


def location_of(cluster: Cluster, machine: int) -> str | int:
    return cluster.machines[machine].location or machine


class Standing:
    def __init__(self, cluster: Cluster, placement: Placement | None = None) -> None:
        self.cluster = cluster
        self.placement = cluster.placement if placement is None else placement
        self.residents: list[list[int]] = [[] for _ in cluster.machines]
        for process, machine in enumerate(self.placement):
            if machine is not None:
                self.residents[machine].append(process)
        nothing = (0,) * len(cluster.resources)
        self.load = [
            list(
                map(
                    sum,
                    zip(
                        nothing, *(cluster.processes[p].requirement for p in residents), strict=True
                    ),
                )
            )
            for residents in self.residents
        ]

    @cached_property
    def aims(self) -> Aims:
        cluster, goal = self.cluster, Fraction(0)
        if cluster.goal == "even":
            goal = self.above(even_line(cluster))
        broken = sum(breach.times for breach in self.breaches)
        return Aims(
            broken, self.above(cluster.ceiling), self.in_use if cluster.goal == "pack" else goal
        )

    @property
    def in_use(self) -> int:
        return sum(map(bool, self.residents))

    def above(self, shares: Shares) -> Fraction:
        """Use above these shares of the capacity, each resource as a share of the cluster's."""
        total = Fraction(0)
        for resource, share in enumerate(shares):
            above, below = share.as_integer_ratio()
            capacities = [machine.capacity[resource] for machine in self.cluster.machines]
            excess = sum(
                max(0, load[resource] * below - capacity * above)
                for load, capacity in zip(self.load, capacities, strict=True)
            )
            total += Fraction(excess, below * max(1, sum(capacities)))
        return total

    def share(self, machine: int, resource: int) -> float:
        load, capacity = self.load[machine], self.cluster.machines[machine].capacity
        if not capacity[resource]:
            return math.inf if load[resource] else 0.0
        return load[resource] / capacity[resource]

    @cached_property
    def hosts(self) -> dict[int, Counter[int]]:
        """For each service: how many of its processes each machine has."""
        hosts: dict[int, Counter[int]] = defaultdict(Counter)
        for process, machine in zip(self.cluster.processes, self.placement, strict=True):
            if process.service is not None and machine is not None:
                hosts[process.service][machine] += 1
        return hosts

    @cached_property
    def breaches(self) -> list[Breach]:
        return [*self._of_machines(), *self._of_processes(), *self._of_services()]

    def _of_machines(self) -> Iterator[Breach]:
        for number, (machine, load) in enumerate(
            zip(self.cluster.machines, self.load, strict=True)
        ):
            for resource, capacity in enumerate(machine.capacity):
                if load[resource] > capacity:
                    yield Breach("capacity", machine=number, other=resource)

    def _of_processes(self) -> Iterator[Breach]:
        machines, processes = self.cluster.machines, self.cluster.processes
        for process, machine in enumerate(self.placement):
            if machine is None:
                yield Breach("unplaced", process)
                continue
            if machines[machine].state == "drain":
                yield Breach("drain", process, machine)
            if not processes[process].needs <= machines[machine].labels:
                yield Breach("needs", process, machine)

    def _of_services(self) -> Iterator[Breach]:
        cluster = self.cluster
        for number, service in enumerate(cluster.services):
            if not (service.per_machine or service.spread or service.depends_on):
                continue
            hosts = self.hosts[number]
            for machine, count in hosts.items() if service.per_machine else ():
                if (surplus := count - (service.per_machine or 0)) > 0:
                    yield Breach("per_machine", None, machine, number, times=surplus)
            if service.spread > (spread := len({location_of(cluster, each) for each in hosts})):
                yield Breach("spread", service=number, times=service.spread - spread)
            for needed in service.depends_on:
                served = {cluster.machines[each].neighbourhood for each in self.hosts[needed]}
                own = {cluster.machines[each].neighbourhood: each for each in hosts}
                for machine in (own[place] for place in own if place not in served):
                    yield Breach("depends_on", None, machine, number, needed)
