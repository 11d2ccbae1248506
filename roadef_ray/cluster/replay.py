"""Replaying a plan on the exact amounts.

It is the last guard, so it reads the cluster's own keys and keeps a plain check of every rule. It
shares nothing with the rules' forms, the searches or the ordering.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Failover, Machine, Move, Placement, Process


class UnsafeStep(Exception):
    """The first thing in a plan that is not safe. `batch` counts from 1; a restart has none."""

    def __init__(self, batch: int | None, process: str, cause: str) -> None:
        super().__init__(f"{'failover' if batch is None else f'batch {batch}'}, {process}: {cause}")
        self.batch, self.process, self.cause = batch, process, cause


def replay(cluster: Cluster, batches: Batches, failover: Failover | None = None) -> Placement:
    """Return where everything ends, or raise `UnsafeStep`. `failover` is checked at that end."""
    stage = _Stage(cluster)
    for number, batch in enumerate(batches, start=1):
        for process, cause in stage.run(batch):
            raise UnsafeStep(number, cluster.processes[process].name, cause)
    for process, cause in stage.fail_over(failover or {}):
        raise UnsafeStep(None, cluster.processes[process].name, cause)
    return stage.placement


Faults = Iterator[tuple[int, str]]


class _Stage:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._moves, self.placement = cluster, 0, cluster.placement
        self._load = [[0] * len(cluster.resources) for _ in cluster.machines]
        # By group: its members on each machine. By machine: the groups that it has.
        self._members: dict[int, Counter[int]] = defaultdict(Counter)
        self._present: dict[int, set[int]] = defaultdict(set)
        # By service: the processes whose service it is, in each location and neighbourhood.
        self._locations: dict[int, Counter[str | int]] = defaultdict(Counter)
        self._areas: dict[int, Counter[str | None]] = defaultdict(Counter)
        self._dependents: dict[int, list[int]] = defaultdict(list)
        self._avoided: dict[int, set[int]] = defaultdict(set)
        self._watched = set()
        self._skew_places: dict[str, tuple[dict[int, object], Counter[object]]] = {}
        for number, group in enumerate(cluster.groups):
            for needed in group.rules.get("depends_on", ()):
                self._dependents[needed].append(number)
            for other in group.rules.get("avoids", ()):
                self._avoided[number].add(other)
                self._avoided[other].add(number)
            if group.rules.keys() & {
                "spread",
                "depends_on",
                "per_location",
                "together",
                "max_skew",
            }:
                self._watched.add(number)
        for process in cluster.processes:
            self._count(process, process.machine, 1)

    def run(self, batch: list[Move]) -> Faults:
        """Every process arrives before any leaves, since each holds both its machines."""
        cluster, concerned = self._cluster, self._concerned(batch)
        before = {group: self._shortfalls(group) for group in concerned if group in self._watched}
        moving: set[int] = set()
        too_many = dict(self._too_many_at_once(batch))
        for move in batch:
            if move.process in moving:
                yield move.process, "it moves twice in one batch"
            moving.add(move.process)
            if cause := self._why_barred(move) or too_many.get(move.process) or self._arrive(move):
                yield move.process, cause
        for move in batch:
            self._count(cluster.processes[move.process], move.source, -1)
            self.placement[move.process] = move.target
        for move in batch:
            if cause := self._why_skewed(cluster.processes[move.process], move.target):
                yield move.process, cause
        for group, then in before.items():
            for rule, now in self._shortfalls(group).items():
                if now > then[rule]:
                    name = cluster.groups[group].name
                    yield concerned[group], f"{name} ends further from its {rule}"

    def fail_over(self, failover: Failover) -> Faults:
        processes, machines = self._cluster.processes, self._cluster.machines
        residents: dict[int | None, list[int]] = defaultdict(list)
        for number, machine in enumerate(self.placement if failover else ()):
            residents[machine].append(number)
        in_use = {m for m, each in residents.items() if any(processes[p].is_active for p in each)}
        in_use |= {number for number, machine in enumerate(machines) if machine.never_empty}
        for failed, restarts in failover.items():
            for number in (p for p in restarts if self.placement[p] != failed):
                yield number, f"it does not end on {machines[failed].name}"
            for number, cause in self._restart(failed, residents[failed], restarts, in_use):
                yield number, f"if {machines[failed].name} fails, {cause}"

    def _restart(
        self, failed: int, lost: list[int], restarts: dict[int, int], in_use: Container[object]
    ) -> Faults:
        cluster, processes = self._cluster, self._cluster.processes
        guests = [p for p in lost if processes[p].is_active]
        targets = {
            p: restarts.get(p, failed)
            for p in guests
            if cluster.is_strict or not processes[p].pinned
        }
        for number in lost:
            self._count(processes[number], failed, -1)
        for number, target in targets.items():
            process, host = processes[number], cluster.machines[target]
            if target == failed:
                yield number, "it restarts nowhere"
            if cluster.is_packing and target not in in_use:
                yield number, f"{host.name} is not in use"
            unwelcome = cluster.is_strict and self._why_unwelcome(process, target)
            self._count(process, target, 1)
            unfit = self._why_unfit(process, host, process.restart_needs or process.needs)
            if cause := unfit or unwelcome or self._overload(process, target):
                yield number, cause
        for number, target in targets.items() if cluster.is_strict else ():
            process = processes[number]
            if cause := self._why_crowded(process, target) or self._why_skewed(
                process, target, failed
            ):
                yield number, cause
        for number, target in targets.items():
            self._count(processes[number], target, -1)
        for number in lost:
            self._count(processes[number], failed, 1)

    def _concerned(self, batch: list[Move]) -> dict[int, int]:
        """The groups whose rules it bears on, each with a process to name."""
        cluster, concerned = self._cluster, dict[int, int]()
        leaving = Counter[tuple[int, str | None]]()
        for number, source, _ in batch:
            process = cluster.processes[number]
            concerned |= dict.fromkeys(_groups(process), number)
            if (service := process.service) in self._dependents and source is not None:
                leaving[service, (area := cluster.machines[source].neighbourhood)] += 1
                if leaving[service, area] == self._areas[service][area]:
                    concerned |= dict.fromkeys(self._dependents[service], number)
        return concerned

    def _why_barred(self, move: Move) -> str | None:
        cluster = self._cluster
        process, target = cluster.processes[move.process], cluster.machines[move.target]
        self._moves += move.source is not None
        if (here := self.placement[move.process]) != move.source:
            return f"it is on {'no machine' if here is None else cluster.machines[here].name} then"
        if move.source == move.target:
            return f"it is on {target.name} already"
        if process.pinned or process.daemon:
            return "it is pinned" if process.pinned else "it is a daemon"
        if cluster.max_moves is not None and self._moves > cluster.max_moves:
            return f"the plan passes max_moves of {cluster.max_moves}"
        return self._why_unfit(process, target, process.needs)

    def _why_unfit(self, process: Process, target: Machine, needs: frozenset[str]) -> str | None:
        if target.state != "open":
            return f"{target.name} is {'draining' if target.state == 'drain' else 'closed'}"
        if missing := sorted(needs - target.labels):
            return f"{target.name} lacks the label {', '.join(missing)}"
        for number, resource in enumerate(self._cluster.resources):
            if target.capacity[number] >= process.requirement[number] > target.size[number]:
                return f"it needs more {resource.name} than the whole size of {target.name}"
        return None

    def _overload(self, process: Process, machine: int) -> str | None:
        target, load = self._cluster.machines[machine], self._load[machine]
        for number, resource in enumerate(self._cluster.resources):
            if process.requirement[number] and (over := load[number] - target.capacity[number]) > 0:
                return f"{target.name} is then {resource.text(over)} over its {resource.name}"
        return None

    def _arrive(self, move: Move) -> str | None:
        process = self._cluster.processes[move.process]
        cause = self._why_unwelcome(process, move.target)
        self._count(process, move.target, 1)
        return cause or self._overload(process, move.target)

    def _why_unwelcome(self, process: Process, machine: int) -> str | None:
        """Before it has arrived."""
        groups, target = self._cluster.groups, self._cluster.machines[machine]
        for group in _groups(process):
            name, most = groups[group].name, groups[group].rules.get("per_machine")
            if most and self._members[group][machine] >= most:
                return f"{target.name} then has more than {most} of {name}"
            for other in self._avoided[group] & self._present[machine]:
                return f"{target.name} then has {name} beside {groups[other].name}"
        return None

    def _why_crowded(self, process: Process, machine: int) -> str | None:
        """After it has arrived."""
        for group in _groups(process):
            name, _, rules = self._cluster.groups[group]
            most = rules.get("per_location")
            if most and self._by_location(group)[self._location(machine)] > most:
                return f"a location then has more than {most} of {name}"
        return None

    def _why_skewed(self, process: Process, machine: int, failed: int | None = None) -> str | None:
        """After it has arrived."""
        for group in _groups(process):
            name, _, rules = self._cluster.groups[group]
            if "max_skew" in rules and self._skews(group, failed).get(machine, (None, 1))[1]:
                target = self._cluster.machines[machine].name
                return f"the max_skew of {name} does not let it onto {target}"
        return None

    def _skews(self, group: int, failed: int | None = None) -> dict[int, tuple[object, int]]:
        """For each machine that counts and has members: its place, and the surplus there."""
        rule = self._cluster.groups[group].rules["max_skew"]
        if (key := repr(rule)) not in self._skew_places:
            places = dict(_counting(self._cluster.machines, rule))
            self._skew_places[key] = places, Counter(places.values())
        places, sizes = self._skew_places[key]
        hosts, counts = self._members[group].keys() & places.keys(), Counter[object]()
        for machine in hosts:
            counts[places[machine]] += self._members[group][machine]
        is_gone = rule.get("only_open") and failed in places and sizes[places[failed]] == 1
        has_floor = rule.get("min_places", 1) <= len(sizes) - bool(is_gone) == len(counts)
        most = rule["most"] + (min(counts.values()) if has_floor else 0)
        return {m: (places[m], max(0, counts[places[m]] - most)) for m in hosts}

    def _too_many_at_once(self, batch: list[Move]) -> Faults:
        cluster, used = self._cluster, Counter[tuple[str, int]]()
        for move_group in self._move_groups(batch):
            limits = {("the cluster", -1): cluster.moves_at_once.cluster}
            for end in {move_group[0].source, move_group[0].target}:
                if end is not None:
                    limits[cluster.machines[end].name, -2] = cluster.moves_at_once.machine
            for number in {
                g for move in move_group for g in _groups(cluster.processes[move.process])
            }:
                name, is_service, rules = cluster.groups[number]
                stated = rules.get("moves_at_once", 1 if is_service else None)
                limits[name, number] = 1 if "max_skew" in rules else stated
            for subject, most in limits.items():
                used[subject] += 1
                if most and used[subject] > most:
                    yield move_group[0].process, f"{subject[0]} has more than {most} on the move"

    def _move_groups(self, batch: list[Move]) -> list[list[Move]]:
        """Members of a `together` group that go the same way count as one move."""
        joint: list[list[Move]] = []
        # Each group and way, with the moves that it ties and all the ties of those.
        tied: dict[object, tuple[list[Move], set[object]]] = {}
        for move in batch:
            moves, ties = [move], set[object]()
            for group in _groups(self._cluster.processes[move.process]):
                tie = group, move.source, move.target
                if self._cluster.groups[group].rules.get("together") and tie not in ties:
                    others, their_ties = tied.get(tie, ([], {tie}))
                    moves, ties = others + moves, ties | their_ties
                    others.clear()
            tied |= dict.fromkeys(ties, (moves, ties))
            joint.append(moves)
        return list(filter(None, joint))

    def _count(self, process: Process, machine: int | None, sign: int) -> None:
        if machine is None:
            return
        for number, amount in enumerate(process.requirement):
            self._load[machine][number] += sign * amount
        for group in _groups(process):
            if _add(self._members[group], machine, sign):
                self._present[machine].add(group)
            else:
                self._present[machine].remove(group)
        if (service := process.service) in self._watched or service in self._dependents:
            _add(self._locations[service], self._location(machine), sign)
            _add(self._areas[service], self._cluster.machines[machine].neighbourhood, sign)

    def _shortfalls(self, number: int) -> dict[str, int]:
        rules, areas = self._cluster.groups[number].rules, self._areas
        crowds = self._by_location(number).values() if "per_location" in rules else ()
        skews = dict(self._skews(number).values()) if "max_skew" in rules else {}
        needed = rules.get("depends_on", ())
        return {
            "spread": max(0, rules.get("spread", 0) - len(self._locations[number])),
            "depends_on": sum(
                area not in areas[other] for area in areas[number] for other in needed
            ),
            "per_location": sum(max(0, count - rules["per_location"]) for count in crowds),
            "together": max(0, len(self._members[number]) - 1) if rules.get("together") else 0,
            "max_skew": sum(skews.values()),
        }

    def _by_location(self, group: int) -> Counter[str | int]:
        counts = Counter[str | int]()
        for machine, count in self._members[group].items():
            counts[self._location(machine)] += count
        return counts

    def _location(self, machine: int) -> str | int:
        return self._cluster.machines[machine].location or machine


def _add(counts: Counter[Any], key: object, change: int) -> int:
    """No count stays at 0."""
    counts[key] += change
    return counts[key] or counts.pop(key)


def _counting(machines: Sequence[Machine], rule: Mapping[str, Any]) -> Iterator[tuple[int, object]]:
    """The machines that count for a `max_skew`, each with its place."""
    over = rule.get("over", "location")
    for number, machine in enumerate(machines):
        place = {
            "machine": number,
            "location": machine.location or number,
            "neighbourhood": machine.neighbourhood or "",
        }.get(over, machine.value(over.removeprefix("label:")))
        is_barred = rule.get("only_open") and machine.state != "open"
        if place is not None and not is_barred and machine.labels.issuperset(rule.get("among", ())):
            yield number, place


def _groups(process: Process) -> set[int]:
    return {*process.groups} if process.service is None else {process.service, *process.groups}
