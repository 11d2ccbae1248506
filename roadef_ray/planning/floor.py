"""A cluster while a plan is being carried out: what may safely move next, on the exact amounts."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Move


class Floor:
    """A move `begin`s, holding both its machines, and `end`s with its batch.

    Locations and neighbourhoods count a move at once, as they are judged when the batch ends.
    """

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.placement = cluster.placement
        self.room = [list(machine.capacity) for machine in cluster.machines]
        self._copies: Counter[tuple[int | None, int]] = Counter()
        self._locations: dict[int, Counter[str | int]] = defaultdict(Counter)
        self._areas: dict[int, Counter[str | None]] = defaultdict(Counter)
        # For each service, those whose spread or dependencies its moves can harm.
        self._affects: dict[int | None, set[int]] = defaultdict(set)
        for number, service in enumerate(cluster.services):
            if service.spread or service.depends_on:
                for other in (number, *service.depends_on):
                    self._affects[other].add(number)
        for process, machine in enumerate(self.placement):
            if machine is not None:
                self._occupy(process, machine, 1)
                self._count(process, machine, 1)

    def may_enter(self, process: int, target: int) -> bool:
        """Whether the target can take the process now."""
        cluster = self.cluster
        guest, host = cluster.processes[process], cluster.machines[target]
        for amount, room in zip(guest.requirement, self.room[target], strict=True):
            if amount and amount > room:
                return False
        if host.state != "open" or guest.pinned or not guest.needs <= host.labels:
            return False
        limit = guest.service is not None and cluster.services[guest.service].per_machine
        return not limit or self._copies[guest.service, target] < limit

    def surplus(self, service: int | None, machine: int) -> int:
        """How many more of its processes the machine has than the service allows."""
        limit = service is not None and self.cluster.services[service].per_machine
        return max(0, self._copies[service, machine] - limit) if limit else 0

    def is_safe(self, move: Move) -> bool:
        """Whether the move is safe by itself, beside those that have begun."""
        if not self.may_enter(move.process, move.target):
            return False
        if not (affected := self.affected([move])):
            return True
        before = self.shortfalls(affected)
        self._recount(move, 1)
        harmed = self.harmed(before)
        self._recount(move, -1)
        return not harmed

    def affected(self, moves: Iterable[Move]) -> set[int]:
        services = (self.cluster.processes[move.process].service for move in moves)
        return {each for service in services for each in self._affects.get(service, ())}

    def shortfalls(self, services: Iterable[int]) -> dict[int, tuple[int, int]]:
        found = {}
        for number in services:
            service, areas = self.cluster.services[number], self._areas[number].keys()
            unserved = sum(len(areas - self._areas[n].keys()) for n in service.depends_on)
            found[number] = max(0, service.spread - len(self._locations[number])), unserved
        return found

    def harmed(self, before: dict[int, tuple[int, int]]) -> set[int]:
        after = self.shortfalls(before)
        return {s for s in before if after[s][0] > before[s][0] or after[s][1] > before[s][1]}

    def begin(self, move: Move) -> None:
        self._occupy(move.process, move.target, 1)
        self._recount(move, 1)

    def cancel(self, move: Move) -> None:
        self._occupy(move.process, move.target, -1)
        self._recount(move, -1)

    def end(self, move: Move) -> None:
        self.placement[move.process] = move.target
        if move.source is not None:
            self._occupy(move.process, move.source, -1)

    def put(self, process: int, machine: int | None) -> None:
        """Change the placement outright, safe or not."""
        for place, sign in ((self.placement[process], -1), (machine, 1)):
            if place is not None:
                self._occupy(process, place, sign)
                self._count(process, place, sign)
        self.placement[process] = machine

    def _occupy(self, process: int, machine: int, sign: int) -> None:
        guest, room = self.cluster.processes[process], self.room[machine]
        for resource, amount in enumerate(guest.requirement):
            room[resource] -= sign * amount
        if guest.service is not None and self.cluster.services[guest.service].per_machine:
            self._copies[guest.service, machine] += sign

    def _recount(self, move: Move, sign: int) -> None:
        self._count(move.process, move.target, sign)
        if move.source is not None:
            self._count(move.process, move.source, -sign)

    def _count(self, process: int, machine: int, sign: int) -> None:
        service, host = self.cluster.processes[process].service, self.cluster.machines[machine]
        if service is not None and service in self._affects:
            _add(self._locations[service], host.location or machine, sign)
            _add(self._areas[service], host.neighbourhood, sign)


def _add(counts: Counter[Any], place: object, change: int) -> None:
    counts[place] += change
    if not counts[place]:
        del counts[place]
