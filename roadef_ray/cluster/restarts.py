"""`survive`: whichever machine fails, its processes can restart on the others as they are.

A restart heeds capacity, size, `needs` and the state `open`. A strict one heeds the rules between
processes too, and a pinned process needs one like any other.
"""

import contextlib
import itertools
import operator
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.rules.book import Seat
from roadef_ray.cluster.rules.forms import Form, Skew

SURVIVE = "survive"
# Machines looked at while backtracking: for one loss, and for all losses of a placement.
_LOOKS_FOR_ONE, _LOOKS_FOR_ALL = 20_000, 400_000
_DEEPEST = 300
Room = Sequence[int]


class Loss(NamedTuple):
    """What follows if one machine fails."""

    restarts: dict[int, int]
    homeless: list[int]  # the processes that find no room, largest first
    is_certain: bool  # whether it is proven that no other choice of restarts does


def must_restart(cluster: Cluster, process: int) -> bool:
    own = cluster.processes[process]
    return own.is_active and (cluster.is_strict or not own.pinned)


def heeded(cluster: Cluster, process: int) -> list[Seat]:
    """The tallies that bind its restart."""
    seats = cluster.rules.forms_of[process] if cluster.is_strict else ()
    return [seat for seat in seats if seat[0].holds_for_restarts]


def fits(requirement: Room, room: Room) -> bool:
    return all(amount <= free or not amount for amount, free in zip(requirement, room, strict=True))


class Restarts:
    """Looks for room, on the exact amounts: first fit, and then by backtracking."""

    def __init__(
        self, cluster: Cluster, placement: Placement, load: Sequence[Room], in_use: Sequence[bool]
    ) -> None:
        self._cluster, self._looks_left = cluster, _LOOKS_FOR_ALL
        self.room = [
            [max(0, most - used) for most, used in zip(machine.capacity, row, strict=True)]
            for machine, row in zip(cluster.machines, load, strict=True)
        ]
        hosts = (m for m, is_used in enumerate(in_use) if is_used or not cluster.is_packing)
        roomiest = sorted(hosts, key=lambda m: -min(self._shares(self.room[m]), default=0))
        self.takers = dict.fromkeys(m for m in roomiest if cluster.machines[m].state == "open")
        rooms = (self.room[machine] for machine in self.takers)
        self.total_room = list(map(sum, zip([0] * len(cluster.resources), *rooms, strict=True)))
        self._budget = 0
        self._allowed: dict[int, list[int]] = {}
        self._fitting: dict[object, list[int]] = {}
        forms = cluster.rules.forms if cluster.is_strict else ()
        self._counts = {form: form.count(placement) for form in forms if form.holds_for_restarts}
        self._without_failed: dict[Form, Form] = {}

    def loss(self, machine: int, residents: Sequence[int], hint: Mapping[int, int]) -> Loss:
        """`hint` has restarts that somebody believes will do."""
        guests = [process for process in residents if must_restart(self._cluster, process)]
        guests.sort(key=lambda process: -sum(self._shares(self._requirement(process))))
        with self._failing(machine, residents):
            loss = self._first_fit(machine, guests, hint)
            return self._look_closer(machine, guests, loss) if loss.homeless else loss

    def hosts(self, process: int, failed: int) -> Iterator[int]:
        """The machines that could restart it, if they had the room and held nothing."""
        if (kind := id(allowed := self._cluster.rules.may_restart(process))) not in self._allowed:
            self._allowed[kind] = [machine for machine in self.takers if allowed[machine]]
        return (machine for machine in self._allowed[kind] if machine != failed)

    def options(self, process: int, failed: int) -> list[int]:
        """Those of them that have the room, if nothing else restarts there."""
        wanted = self._requirement(process)
        if (kind := (wanted, id(self._cluster.rules.may_restart(process)))) not in self._fitting:
            self._fitting[kind] = [m for m in self.hosts(process, -1) if fits(wanted, self.room[m])]
        return [machine for machine in self._fitting[kind] if machine != failed]

    def refusals(
        self, process: int, failed: int, residents: Sequence[int], others: Mapping[int, int]
    ) -> dict[int, Form | None]:
        """For each of its hosts, a rule that keeps it off once the others have restarted."""
        with self._failing(failed, residents):
            self._count(others, 1)
            found = {host: self._refusal(process, host) for host in self.hosts(process, failed)}
            self._count(others, -1)
        return found

    def _look_closer(self, failed: int, guests: list[int], loss: Loss) -> Loss:
        # Under a skew one restart can make way for another, so one order of them proves nothing.
        skews = Counter(
            f for p in guests for f, _ in heeded(self._cluster, p) if isinstance(f, Skew)
        )
        unsure = [form for form, members in skews.items() if members > 1]
        options = [self.options(process, failed) for process in guests]
        for process, hosts in zip(guests, options, strict=True):
            if heeded(self._cluster, process):
                hosts[:] = (m for m in hosts if self._refusal(process, m) in (None, *unsure))
        if hopeless := [process for process, each in zip(guests, options, strict=True) if not each]:
            return Loss(loss.restarts, list(dict.fromkeys(hopeless + loss.homeless)), True)
        if self._is_short_in_total(guests, set().union(*options)):
            return loss._replace(is_certain=True)
        found = self._backtrack(guests, options)
        return found or loss._replace(is_certain=self._budget > 0 and not unsure)

    @contextlib.contextmanager
    def _failing(self, machine: int, residents: Sequence[int]) -> Iterator[None]:
        lost = dict.fromkeys(residents if self._counts else (), machine)
        forms = {form for process in lost for form, _ in heeded(self._cluster, process)}
        self._without_failed = {form: form.without(machine) for form in forms}
        self._count(lost, -1)
        yield
        self._count(lost, 1)

    def _count(self, machines: Mapping[int, int], change: int) -> None:
        for process, machine in machines.items() if self._counts else ():
            for form, side in heeded(self._cluster, process):
                form.add(self._counts[form], side, form.scope[machine], change)

    def _refusal(self, process: int, machine: int) -> Form | None:
        for form, side in heeded(self._cluster, process) if self._counts else ():
            if not self._without_failed[form].welcomes(
                self._counts[form], side, form.scope[machine]
            ):
                return form
        return None

    def _first_fit(self, failed: int, guests: list[int], hint: Mapping[int, int]) -> Loss:
        left: dict[int, Room] = {}
        loss = Loss({}, [], False)
        for process in guests:
            wanted, hosts = self._requirement(process), self.hosts(process, failed)
            if (hinted := hint.get(process, failed)) != failed and hinted in self.takers:
                is_allowed = bool(self._cluster.rules.may_restart(process)[hinted])
                hosts = itertools.chain([hinted] * is_allowed, hosts)
            for machine in hosts:
                room = left.get(machine, self.room[machine])
                if fits(wanted, room) and not self._refusal(process, machine):
                    left[machine] = list(map(operator.sub, room, wanted))
                    loss.restarts[process] = machine
                    self._count({process: machine}, 1)
                    break
            else:
                loss.homeless.append(process)
        self._count(loss.restarts, -1)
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
            roomy = (machine for machine in roomy if not self._refusal(process, machine))
            for machine in sorted(roomy, key=lambda machine: sum(self._shares(left[machine]))):
                if self._budget <= 0:
                    break
                room, restarts[process] = left[machine], machine
                left[machine] = list(map(operator.sub, room, wanted))
                self._count({process: machine}, 1)
                is_placed = place(turn + 1)
                self._count({process: machine}, -1)
                if is_placed:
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
