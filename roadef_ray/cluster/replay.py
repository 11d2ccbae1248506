"""Replaying a plan on the exact amounts. It shares no code with the search or the ordering."""

from collections import Counter, defaultdict

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.cluster.standing import Standing, location_of


class UnsafeStep(Exception):
    """The first thing in a plan that is not safe. `batch` counts from 1."""

    def __init__(self, batch: int, process: str, cause: str) -> None:
        super().__init__(f"batch {batch}, {process}: {cause}")
        self.batch, self.process, self.cause = batch, process, cause


def replay(cluster: Cluster, batches: Batches) -> Placement:
    """Return where everything ends, or raise `UnsafeStep`."""
    stage = _Stage(cluster)
    for number, batch in enumerate(batches, start=1):
        if problem := stage.run(batch):
            move, cause = problem
            raise UnsafeStep(number, cluster.processes[move.process].name, cause)
    return stage.placement


class _Stage:
    def __init__(self, cluster: Cluster) -> None:
        start = Standing(cluster)
        self.placement, self._load, self._hosts = start.placement, start.load, start.hosts
        self._cluster, self._moves = cluster, 0
        self._dependents: dict[int, list[int]] = defaultdict(list)
        for number, service in enumerate(cluster.services):
            for needed in service.depends_on:
                self._dependents[needed].append(number)

    def run(self, batch: list[Move]) -> tuple[Move, str] | None:
        """Every process arrives before any leaves, since each holds both its machines."""
        cluster = self._cluster
        concerned: dict[int, Move] = {}
        for move in batch:
            if (service := cluster.processes[move.process].service) is not None:
                concerned |= dict.fromkeys([service, *self._dependents[service]], move)
        before = {service: self._shortfalls(service) for service in concerned}

        moving: set[int] = set()
        by_service: Counter[int | None] = Counter()
        for move in batch:
            if cause := self._why_barred(move, moving, by_service) or self._arrive(move):
                return move, cause
        for move in batch:
            self._leave(move)

        for service, move in concerned.items():
            after = self._shortfalls(service)
            for rule, then, now in zip(
                ("spread", "depends_on"), before[service], after, strict=True
            ):
                if now > then:
                    return move, f"{cluster.services[service].name} ends further from its {rule}"
        return None

    def _why_barred(
        self, move: Move, moving: set[int], by_service: Counter[int | None]
    ) -> str | None:
        cluster = self._cluster
        process, target = cluster.processes[move.process], cluster.machines[move.target]
        if move.process in moving:
            return "it moves twice in one batch"
        moving.add(move.process)
        by_service[process.service] += 1
        self._moves += move.source is not None
        if (here := self.placement[move.process]) != move.source:
            return f"it is on {'no machine' if here is None else cluster.machines[here].name} then"
        if move.source == move.target:
            return f"it is on {target.name} already"
        if process.pinned:
            return "it is pinned"
        if target.state != "open":
            return f"{target.name} is {'draining' if target.state == 'drain' else 'closed'}"
        if missing := sorted(process.needs - target.labels):
            return f"{target.name} lacks the label {', '.join(missing)}"
        if cluster.max_moves is not None and self._moves > cluster.max_moves:
            return f"the plan passes max_moves of {cluster.max_moves}"
        service = None if process.service is None else cluster.services[process.service]
        if service and by_service[process.service] > service.moves_at_once:
            return f"{service.name} has more than {service.moves_at_once} on the move"
        return None

    def _arrive(self, move: Move) -> str | None:
        cluster, load = self._cluster, self._load[move.target]
        process, target = cluster.processes[move.process], cluster.machines[move.target]
        for number, amount in enumerate(process.requirement):
            load[number] += amount
            if amount and (excess := load[number] - target.capacity[number]) > 0:
                resource = cluster.resources[number]
                return f"{target.name} is then {resource.text(excess)} over its {resource.name}"
        if process.service is not None:
            service, hosts = cluster.services[process.service], self._hosts[process.service]
            hosts[move.target] += 1
            if service.per_machine and hosts[move.target] > service.per_machine:
                return f"{target.name} then has more than {service.per_machine} of {service.name}"
        return None

    def _leave(self, move: Move) -> None:
        process = self._cluster.processes[move.process]
        self.placement[move.process] = move.target
        if move.source is not None:
            for number, amount in enumerate(process.requirement):
                self._load[move.source][number] -= amount
            if process.service is not None:
                self._hosts[process.service][move.source] -= 1

    def _shortfalls(self, number: int) -> tuple[int, int]:
        cluster, service = self._cluster, self._cluster.services[number]
        locations = (
            {location_of(cluster, m) for m in +self._hosts[number]} if service.spread else ()
        )
        unserved = sum(len(self._areas(number) - self._areas(n)) for n in service.depends_on)
        return max(0, service.spread - len(locations)), unserved

    def _areas(self, service: int) -> set[str | None]:
        return {self._cluster.machines[machine].neighbourhood for machine in +self._hosts[service]}
