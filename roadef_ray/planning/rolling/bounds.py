"""What counting proves of every roll: which machines can be down together, and the least work."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Process
from roadef_ray.cluster.rules.forms import AtMost
from roadef_ray.planning.rolling.request import Request, may_stay, residents

Cost = Fraction | int


class Supply(NamedTuple):
    """Of a resource, or of places for a group's members.

    `held` is the most that each machine can ever give to processes that must leave it. Machines
    that are down together take no more than `spare` of that away.
    """

    held: list[int]
    spare: int
    resource: int | None

    def allows(self, down: Iterable[int]) -> bool:
        return sum(self.held[machine] for machine in down) <= self.spare


def supplies(start: ClusterEvaluation, at_once: int) -> list[Supply]:
    """Those of the resources, and those of groups that may run short."""
    scarce = (e for e in _of_groups(start) if sum(sorted(e.held)[-at_once:]) > e.spare)
    return [*_of_resources(start), *scarce]


def _of_resources(start: ClusterEvaluation) -> Iterator[Supply]:
    cluster, leaving = start.cluster, residents(start.cluster)
    for r in range(len(cluster.resources)):
        free = [
            max(0, machine.capacity[r] - load[r]) * (machine.state == "open")
            for machine, load in zip(cluster.machines, start.load, strict=True)
        ]
        used = [sum(cluster.processes[p].requirement[r] for p in each) for each in leaving]
        yield Supply(list(map(sum, zip(used, free, strict=True))), sum(free), r)


def _of_groups(start: ClusterEvaluation) -> Iterator[Supply]:
    rules, processes = start.cluster.rules, start.cluster.processes
    for form in rules.forms:
        if isinstance(form, AtMost) and form.holds_in_flight:
            free = np.zeros(len(rules.machines), int)
            for process in {rules.gates_of[p]: p for p in form.sides[0]}.values():
                free[rules.may_enter(process)] = form.most
            for machine, members in form.count(start.placement)[0].items():
                free[machine] = max(0, free[machine] - members)
            held = free.tolist()
            for member in map(processes.__getitem__, form.sides[0]):
                if member.machine is not None and not may_stay(member):
                    held[member.machine] += 1
            yield Supply(held, int(free.sum()), None)


class Bounds:
    """For rolls that take all the request's machines down. Each alone must be within `supplies`."""

    def __init__(self, request: Request, supplies: list[Supply]) -> None:
        self._request, self._supplies = request, supplies
        self._tenants = residents(request.cluster)

    @cached_property
    def most_at_once(self) -> int:
        most = self._request.at_once
        for held, spare, _ in self._supplies:
            smallest = itertools.accumulate(sorted(held[m] for m in self._request.machines))
            most = min(most, bisect.bisect_right(list(smallest), spare))
        return max(1, most)

    @cached_property
    def rounds(self) -> int:
        machines = self._request.machines
        shares = [(sum(held[m] for m in machines), spare) for held, spare, _ in self._supplies]
        shares.append((len(machines), self.most_at_once))
        return max(-(-whole // part) for whole, part in shares if part)

    def first_round(self, rounds: int) -> int:
        """The fewest machines that the first of so many rounds can have."""
        return max(1, len(self._request.machines) - (rounds - 1) * self.most_at_once)

    def moves(self, rounds: int) -> int:
        return int(self._least(rounds, lambda _: 1))

    def cost(self, rounds: int) -> Cost:
        return self._least(rounds, lambda process: process.move_cost)

    def _least(self, rounds: int, weigh: Callable[[Process], Cost]) -> Cost:
        """Every process leaves once, and again if it has to wait on a machine that is still due."""
        cluster, machines = self._request.cluster, self._request.machines
        once = sum(weigh(cluster.processes[p]) for m in machines for p in self._tenants[m])
        if self._request.home or not machines:
            return 2 * once
        is_chosen = np.isin(cluster.rules.machines, machines)
        # By where they may go and where they are: the processes that only chosen machines take.
        confined: dict[bytes, dict[int, Cost]] = defaultdict(lambda: defaultdict(int))
        on: dict[int, Cost] = dict.fromkeys(machines, 0)
        for machine in machines:
            for process in self._tenants[machine]:
                if not ((allowed := cluster.rules.may_enter(process)) > is_chosen).any():
                    weight = weigh(cluster.processes[process])
                    confined[allowed.tobytes()][machine] += weight
                    on[machine] += weight
        in_first_round = sum(sorted(on.values())[: self.first_round(rounds)])
        # Each kind waits when the first of its machines is down, if not with the very first one.
        if_first = {m: on[m] for m in machines if cluster.machines[m].state == "open"}
        for allowed_on, weights in confined.items():
            least = min((weights.get(m, 0) for m in machines if allowed_on[m]), default=0)
            for machine in if_first if least else ():
                if_first[machine] += least * (not allowed_on[machine])
        return once + max(in_first_round, min(if_first.values(), default=0))
