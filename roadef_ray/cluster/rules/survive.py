"""`survive`: whichever machine fails, its processes can restart on the others as they are.

A restart heeds capacity, size, `needs` and the state `open`, and no other rule.
"""

import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

NAME = "survive"
# Machines looked at while backtracking: for one loss, and for all losses of a placement.
_LOOKS_FOR_ONE, _LOOKS_FOR_ALL = 20_000, 400_000
_DEEPEST = 300
Room = Sequence[int]


class Loss(NamedTuple):
    """What follows if one machine fails."""

    restarts: dict[int, int]
    homeless: list[int]  # the processes that find no room, largest first
    is_certain: bool  # whether it is proven that no other choice of restarts does


def must_restart(cluster: "Cluster", process: int) -> bool:
    return not (cluster.processes[process].pinned or cluster.processes[process].daemon)


def fits(requirement: Room, room: Room) -> bool:
    return all(amount <= free or not amount for amount, free in zip(requirement, room, strict=True))


class Restarts:
    """Looks for room, on the exact amounts: first fit, and then by backtracking."""

    def __init__(self, cluster: "Cluster", load: Sequence[Room], in_use: Sequence[bool]) -> None:
        self._cluster, self._looks_left = cluster, _LOOKS_FOR_ALL
        self.room = [
            [max(0, most - used) for most, used in zip(machine.capacity, row, strict=True)]
            for machine, row in zip(cluster.machines, load, strict=True)
        ]
        hosts = (m for m, is_used in enumerate(in_use) if is_used or cluster.goal != "pack")
        roomiest = sorted(hosts, key=lambda m: -min(self._shares(self.room[m]), default=0))
        self._hosts = dict.fromkeys(m for m in roomiest if cluster.machines[m].state == "open")
        self._budget = 0
        self._fitting: dict[object, list[int]] = {}

    def loss(self, machine: int, residents: Sequence[int], hint: Mapping[int, int]) -> Loss:
        """`hint` has restarts that somebody believes will do."""
        guests = [process for process in residents if must_restart(self._cluster, process)]
        guests.sort(key=lambda process: -sum(self._shares(self._requirement(process))))
        loss = self._first_fit(machine, guests, hint)
        if not loss.homeless:
            return loss
        options = [self.options(process, machine) for process in guests]
        if hopeless := [process for process, each in zip(guests, options, strict=True) if not each]:
            return Loss(loss.restarts, list(dict.fromkeys(hopeless + loss.homeless)), True)
        if self._is_short_in_total(guests, set().union(*options)):
            return loss._replace(is_certain=True)
        return self._backtrack(guests, options) or loss._replace(is_certain=self._budget > 0)

    def hosts(self, process: int, failed: int) -> Iterator[int]:
        """The machines that could restart it, if they had the room."""
        return (machine for machine in self._hosts if self._may_host(process, machine, failed))

    def options(self, process: int, failed: int) -> list[int]:
        """Those of them that have the room, if nothing else restarts there."""
        wanted = self._requirement(process)
        if (kind := (wanted, self._cluster.rules.gates_of[process])) not in self._fitting:
            self._fitting[kind] = [m for m in self.hosts(process, -1) if fits(wanted, self.room[m])]
        return [machine for machine in self._fitting[kind] if machine != failed]

    def _may_host(self, process: int, machine: int, failed: int) -> bool:
        is_allowed = bool(self._cluster.rules.may_enter(process)[machine])
        return is_allowed and machine != failed and machine in self._hosts

    def _first_fit(self, failed: int, guests: list[int], hint: Mapping[int, int]) -> Loss:
        left: dict[int, Room] = {}
        loss = Loss({}, [], False)
        for process in guests:
            wanted, hosts = self._requirement(process), self.hosts(process, failed)
            if process in hint and self._may_host(process, hint[process], failed):
                hosts = itertools.chain([hint[process]], hosts)
            for machine in hosts:
                if fits(wanted, room := left.get(machine, self.room[machine])):
                    left[machine] = list(map(operator.sub, room, wanted))
                    loss.restarts[process] = machine
                    break
            else:
                loss.homeless.append(process)
        return loss

    def _is_short_in_total(self, guests: list[int], hosts: set[int]) -> bool:
        wanted = map(sum, zip(*map(self._requirement, guests), strict=True))
        free = map(sum, zip(*(self.room[machine] for machine in hosts), strict=True))
        return any(map(operator.gt, wanted, free))

    def _backtrack(self, guests: list[int], options: list[list[int]]) -> Loss | None:
        """Those with the fewest options go first. The budget is left above 0 if all was tried."""
        self._budget = given = min(_LOOKS_FOR_ONE, self._looks_left) * (len(guests) <= _DEEPEST)
        turns = sorted(zip(guests, options, strict=True), key=lambda turn: len(turn[1]))
        left = {machine: self.room[machine] for each in options for machine in each}
        restarts: dict[int, int] = {}

        def place(turn: int) -> bool:
            if turn == len(turns):
                return True
            process, hosts = turns[turn]
            wanted = self._requirement(process)
            self._budget -= len(hosts)
            roomy = (machine for machine in hosts if fits(wanted, left[machine]))
            for machine in sorted(roomy, key=lambda machine: sum(self._shares(left[machine]))):
                if self._budget <= 0:
                    break
                room, restarts[process] = left[machine], machine
                left[machine] = list(map(operator.sub, room, wanted))
                if place(turn + 1):
                    return True
                left[machine] = room
            return False

        is_found = given > 0 and place(0)
        self._looks_left = max(0, self._looks_left - given + self._budget)
        return Loss(restarts, [], False) if is_found else None

    def _requirement(self, process: int) -> tuple[int, ...]:
        return self._cluster.processes[process].requirement

    def _shares(self, amounts: Room) -> Iterator[float]:
        return map(operator.truediv, amounts, self._cluster.lines.totals)
