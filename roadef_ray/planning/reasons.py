"""Why each move is in a plan, and what blocks the rules that stay broken."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.standing import Breach, Standing, even_line, location_of, rounded_line
from roadef_ray.planning.floor import Floor

# Looking for what blocks a process takes a pass over all machines, so there is a limit to it.
_MOST_LOOKS = 2_000_000
_MOST_NAMED = 4

# A kind of reason, and the reason in words.
Motive = tuple[str, str]


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


class Motives:
    def __init__(self, start: Standing, end: Standing, batches: Batches) -> None:
        self._start, self._end, self._cluster = start, end, (cluster := start.cluster)
        self._of_process = {b.process: b for b in start.breaches if b.process is not None}
        self._crowded = {(b.service, b.machine) for b in start.breaches if b.rule == "per_machine"}
        self._of_service: dict[int | None, Breach] = {}
        for breach in start.breaches:
            if breach.rule in ("spread", "depends_on"):
                self._of_service |= {breach.service: breach, breach.other: breach}
        self._of_service.pop(None, None)
        self._lines = {
            "capacity": [list(machine.capacity) for machine in cluster.machines],
            "ceiling": rounded_line(cluster, cluster.ceiling),
        }
        if cluster.goal == "even":
            self._lines["even line"] = rounded_line(cluster, even_line(cluster))
        self._arrivals: dict[int | None, list[str]] = defaultdict(list)
        self._last: dict[int, Move] = {}
        for move in (move for batch in batches for move in batch):
            self._arrivals[move.target].append(cluster.processes[move.process].name)
            self._last[move.process] = move

    def of(self, move: Move) -> Motive:
        cluster, process = self._cluster, self._cluster.processes[move.process]
        if move is not self._last[move.process]:
            return "parking", f"parks here, to make room on {self._name(move.source)}"
        if move.source != process.machine:
            return "parking", "leaves its parking place"
        if move.source is None:
            return "unplaced", "has no machine yet"
        source = cluster.machines[move.source]
        if breach := self._of_process.get(move.process):
            missing = listed(sorted(process.needs - source.labels))
            return breach.rule, f"{source.name} " + (
                f"lacks {missing}" if breach.rule == "needs" else "is draining"
            )
        if process.service is not None and (process.service, move.source) in self._crowded:
            return (
                "per_machine",
                f"{source.name} has too many of {cluster.services[process.service].name}",
            )
        return next(self._other_motives(move, move.source))

    def _other_motives(self, move: Move, source: int) -> Iterator[Motive]:
        cluster, process = self._cluster, self._cluster.processes[move.process]
        for title, line in self._lines.items():
            for number, resource in enumerate(cluster.resources):
                if (
                    process.requirement[number]
                    and self._start.load[source][number] > line[source][number]
                ):
                    yield title, f"{self._name(source)} is above its {title} in {resource.name}"
        if cluster.goal == "pack" and not self._end.residents[source]:
            yield "pack", f"empties {self._name(source)}"
        if (breach := self._of_service.get(process.service)) and breach.service is not None:
            yield breach.rule, f"mends the {breach.rule} of {cluster.services[breach.service].name}"
        if source in self._arrivals:
            yield (
                "making room",
                f"makes room on {self._name(source)} for {listed(self._arrivals[source])}",
            )
        yield "keeping rules", "keeps a spread or depends_on whole while others move"

    def _name(self, machine: int | None) -> str:
        return "no machine" if machine is None else self._cluster.machines[machine].name


class Obstacles:
    def __init__(self, end: Standing, moves: int) -> None:
        self._end, self._cluster = end, end.cluster
        self._floor = Floor(end.cluster.placed(end.placement))
        self._is_capped = moves == end.cluster.max_moves
        self._looks = 0
        self._known: dict[object, str] = {}

    def of(self, breach: Breach) -> tuple[int | None, str]:
        """The process that the breach hangs on, if one does, and what stands in the way."""
        cluster, end = self._cluster, self._end
        if breach.process is not None:
            return breach.process, self._blocks(breach.process)
        if breach.service is None:
            assert breach.machine is not None and breach.other is not None
            return None, self._overload(breach.machine, breach.other)

        service, hosts = cluster.services[breach.service], end.hosts[breach.service]
        members = [
            process
            for machine in (hosts if breach.machine is None else [breach.machine])
            for process in end.residents[machine]
            if cluster.processes[process].service == breach.service
        ]
        members.sort(key=lambda process: cluster.processes[process].pinned)
        if breach.rule == "per_machine":
            state = f"it has {len(members)} of {service.name}, which allows {service.per_machine}"
            return members[0], f"{state}; {self._about(members[0])}"
        if breach.rule == "spread":
            return None, self._narrow_spread(breach.service, members)
        assert breach.other is not None
        served = {cluster.machines[machine].neighbourhood for machine in end.hosts[breach.other]}
        needed = cluster.services[breach.other].name
        state = f"{service.name} needs {needed} in its neighbourhood"
        if not served:
            return members[0], f"{state}, and {needed} runs nowhere"
        where = f"is in a neighbourhood with {needed}"
        blocks = self._about(
            members[0], where, lambda m: cluster.machines[m].neighbourhood in served
        )
        return members[0], f"{state}; {blocks}"

    def _overload(self, machine: int, number: int) -> str:
        processes, resource = self._cluster.processes, self._cluster.resources[number]
        users = [p for p in self._end.residents[machine] if processes[p].requirement[number]]
        smallest = min(users, key=lambda p: (processes[p].pinned, processes[p].requirement[number]))
        excess = resource.text(-self._floor.room[machine][number])
        return f"{resource.name} is {excess} over; {self._about(smallest)}"

    def _narrow_spread(self, number: int, members: list[int]) -> str:
        cluster, service = self._cluster, self._cluster.services[number]
        location = {p: location_of(cluster, self._end.placement[p] or 0) for p in members}
        held = Counter(location.values())
        state = f"{service.name} is in {len(held)} of the {service.spread} locations that it needs"
        for process in (p for p in members if held[location[p]] > 1):
            blocks = self._about(
                process, "is in a new location", lambda m: location_of(cluster, m) not in held
            )
            return f"{state}; {blocks}"
        return f"{state}, and has no other running process"

    def _about(self, process: int, *wanted: Any) -> str:
        return f"for {self._cluster.processes[process].name}, {self._blocks(process, *wanted)}"

    def _blocks(
        self, process: int, quality: str = "", has_it: Callable[[int], bool] = lambda _: True
    ) -> str:
        guest, here = self._cluster.processes[process], self._end.placement[process]
        if guest.pinned:
            return "it is pinned"
        kind = (guest.requirement, guest.needs, guest.service, here, quality)
        if kind not in self._known:
            self._looks += len(self._cluster.machines)
            if self._looks > _MOST_LOOKS:
                return "not looked into, as so many rules stay broken"
            self._known[kind] = self._sift(process, quality, has_it)
        return self._known[kind]

    def _sift(self, process: int, quality: str, has_it: Callable[[int], bool]) -> str:
        """Rule out the machines, one requirement after the other."""
        cluster, floor = self._cluster, self._floor
        guest, here, machines = (
            cluster.processes[process],
            floor.placement[process],
            cluster.machines,
        )
        other = "machine" if here is None else "other machine"
        left = [m for m in range(len(machines)) if m != here and has_it(m)]
        if not left:
            return f"no {other} {quality or 'exists'}"
        for label in sorted(guest.needs):
            if not (left := [m for m in left if label in machines[m].labels]):
                labels = f"label{'s' * (len(guest.needs) > 1)} {' and '.join(sorted(guest.needs))}"
                return f"no {other} has the {labels}"
        if not (reachable := [m for m in left if machines[m].state == "open"]):
            return f"every machine that would do is closed or draining: {self._names(left)}"
        left = reachable
        if guest.service is not None and (service := cluster.services[guest.service]).per_machine:
            hosts = self._end.hosts[guest.service]
            if not (left := [m for m in left if hosts[m] < service.per_machine]):
                limit = f"{service.name} allows {service.per_machine} per machine"
                return f"{limit}, and has that on {self._names(reachable)}"
        if not (roomy := [m for m in left if floor.may_enter(process, m)]):
            return self._lack_of_room(process, left)
        if self._is_capped and here is not None:
            return f"max_moves ({cluster.max_moves}) is used up"
        if not any(floor.is_safe(Move(process, here, m)) for m in roomy):
            return f"a move to {self._names(roomy)} would harm a spread or depends_on"
        return f"it fits on {self._names(roomy)}, but no plan found there mends more"

    def _lack_of_room(self, process: int, machines: list[int]) -> str:
        wanted, room = self._cluster.processes[process].requirement, self._floor.room

        def tightest(machine: int) -> tuple[float, int]:
            return min((room[machine][r] / amount, r) for r, amount in enumerate(wanted) if amount)

        nearest = max(machines, key=tightest)
        number = tightest(nearest)[1]
        resource = self._cluster.resources[number]
        needed, free = resource.text(wanted[number]), resource.text(max(0, room[nearest][number]))
        return (
            f"no machine has room: it needs {needed} of {resource.name}, "
            f"and {self._names([nearest])} comes nearest with {free} free"
        )

    def _names(self, machines: list[int]) -> str:
        return listed([self._cluster.machines[machine].name for machine in machines])
