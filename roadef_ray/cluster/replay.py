"""Replaying a plan on the exact amounts.

It is the last guard, so it reads the cluster's own keys and keeps a plain check of every rule. It
shares nothing with the rules' forms, the searches or the ordering.
"""

import operator
from collections import Counter, defaultdict
from collections.abc import Iterator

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
        # For each group and machine, its members there; and only those whose service it is.
        self._members: dict[int, Counter[int]] = defaultdict(Counter)
        self._running: dict[int, Counter[int]] = defaultdict(Counter)
        self._dependents: dict[int, list[int]] = defaultdict(list)
        self._avoided: dict[int, set[int]] = defaultdict(set)
        self._watched = set()
        for number, group in enumerate(cluster.groups):
            for needed in group.rules.get("depends_on", ()):
                self._dependents[needed].append(number)
            for other in group.rules.get("avoids", ()):
                self._avoided[number].add(other)
                self._avoided[other].add(number)
            if group.rules.keys() - {"per_machine", "avoids", "moves_at_once"}:
                self._watched.add(number)
        for process in cluster.processes:
            self._count(process, process.machine, 1)

    def run(self, batch: list[Move]) -> Faults:
        """Every process arrives before any leaves, since each holds both its machines."""
        cluster, concerned = self._cluster, dict[int, int]()
        for move in batch:
            for group in _groups(cluster.processes[move.process]):
                concerned |= dict.fromkeys([group, *self._dependents.get(group, ())], move.process)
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
        for group, then in before.items():
            for rule, now in self._shortfalls(group).items():
                if now > then[rule]:
                    name = cluster.groups[group].name
                    yield concerned[group], f"{name} ends further from its {rule}"

    def fail_over(self, failover: Failover) -> Faults:
        processes, machines = self._cluster.processes, self._cluster.machines
        residents = defaultdict(list)
        for number, machine in enumerate(self.placement if failover else ()):
            if not processes[number].daemon:
                residents[machine].append(number)
        for failed, restarts in failover.items():
            loss, loads = f"if {machines[failed].name} fails", dict[int, list[int]]()
            for number in (p for p in restarts if self.placement[p] != failed):
                yield number, f"it does not end on {machines[failed].name}"
            for number in (p for p in residents[failed] if not processes[p].pinned):
                process, target = processes[number], restarts.get(number, failed)
                if target == failed:
                    yield number, f"{loss}, it restarts nowhere"
                if self._cluster.goal == "pack" and not residents[target]:
                    yield number, f"{loss}, {machines[target].name} is not in use"
                load = loads.get(target, self._load[target])
                loads[target] = load = list(map(operator.add, load, process.requirement))
                host = machines[target]
                if cause := self._why_unfit(process, host) or self._overload(process, host, load):
                    yield number, f"{loss}, {cause}"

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
        return self._why_unfit(process, target)

    def _why_unfit(self, process: Process, target: Machine) -> str | None:
        if target.state != "open":
            return f"{target.name} is {'draining' if target.state == 'drain' else 'closed'}"
        if missing := sorted(process.needs - target.labels):
            return f"{target.name} lacks the label {', '.join(missing)}"
        for number, resource in enumerate(self._cluster.resources):
            if target.capacity[number] >= process.requirement[number] > target.size[number]:
                return f"it needs more {resource.name} than the whole size of {target.name}"
        return None

    def _overload(self, process: Process, target: Machine, load: list[int]) -> str | None:
        for number, resource in enumerate(self._cluster.resources):
            if process.requirement[number] and (over := load[number] - target.capacity[number]) > 0:
                return f"{target.name} is then {resource.text(over)} over its {resource.name}"
        return None

    def _arrive(self, move: Move) -> str | None:
        groups, process = self._cluster.groups, self._cluster.processes[move.process]
        target = self._cluster.machines[move.target]
        for group in _groups(process):
            name, most = groups[group].name, groups[group].rules.get("per_machine")
            if most and self._members[group][move.target] >= most:
                return f"{target.name} then has more than {most} of {name}"
            for other in self._avoided.get(group, ()):
                if self._members[other][move.target]:
                    return f"{target.name} then has {name} beside {groups[other].name}"
        self._count(process, move.target, 1)
        return self._overload(process, target, self._load[move.target])

    def _too_many_at_once(self, batch: list[Move]) -> Faults:
        cluster, used = self._cluster, Counter[tuple[str, int]]()
        for convoy in self._convoys(batch):
            limits = {("the cluster", -1): cluster.moves_at_once.cluster}
            for end in {convoy[0].source, convoy[0].target}:
                if end is not None:
                    limits[cluster.machines[end].name, -2] = cluster.moves_at_once.machine
            for number in {g for move in convoy for g in _groups(cluster.processes[move.process])}:
                name, is_service, rules = cluster.groups[number]
                limits[name, number] = rules.get("moves_at_once", 1 if is_service else None)
            for subject, most in limits.items():
                used[subject] += 1
                if most and used[subject] > most:
                    yield convoy[0].process, f"{subject[0]} has more than {most} on the move"

    def _convoys(self, batch: list[Move]) -> list[list[Move]]:
        """Members of a `together` group that go the same way count as one move."""
        alone: list[list[Move]] = []
        joint: list[tuple[set[object], list[Move]]] = []
        for move in batch:
            ties: set[object] = {
                (group, move.source, move.target)
                for group in _groups(self._cluster.processes[move.process])
                if self._cluster.groups[group].rules.get("together")
            }
            if not ties:
                alone.append([move])
                continue
            tied = [each for each in joint if each[0] & ties]
            joint = [each for each in joint if not each[0] & ties]
            moves = [other for _, others in tied for other in others]
            joint.append((ties.union(*(each[0] for each in tied)), [*moves, move]))
        return alone + [moves for _, moves in joint]

    def _count(self, process: Process, machine: int | None, sign: int) -> None:
        if machine is not None:
            for number, amount in enumerate(process.requirement):
                self._load[machine][number] += sign * amount
            for group in _groups(process):
                self._members[group][machine] += sign
            if process.service in self._watched or process.service in self._dependents:
                self._running[process.service][machine] += sign

    def _shortfalls(self, number: int) -> dict[str, int]:
        rules, machines = self._cluster.groups[number].rules, self._cluster.machines
        hosts, by_location = +self._members[number], Counter[str | int]()
        for machine, count in hosts.items():
            by_location[machines[machine].location or machine] += count
        most = rules.get("per_location", hosts.total())
        spread = len({machines[machine].location or machine for machine in +self._running[number]})
        needed = rules.get("depends_on", ())
        return {
            "spread": max(0, rules.get("spread", 0) - spread),
            "depends_on": sum(len(self._areas(number) - self._areas(other)) for other in needed),
            "per_location": sum(max(0, count - most) for count in by_location.values()),
            "together": max(0, len(hosts) - 1) if rules.get("together") else 0,
        }

    def _areas(self, service: int) -> set[str | None]:
        return {self._cluster.machines[each].neighbourhood for each in +self._running[service]}


def _groups(process: Process) -> set[int]:
    return {*process.groups} if process.service is None else {process.service, *process.groups}
