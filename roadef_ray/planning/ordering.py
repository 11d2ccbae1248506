"""From an end state to batches that reach it safely, or come as near as they can."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.planning.floor import Floor

_MOST_PARKINGS = 2
# How many processes are looked at for one that is worth parking.
_MOST_CANDIDATES = 200


class Order(NamedTuple):
    batches: Batches
    end: Placement
    stuck: list[int]  # the processes that did not reach their place


def order(cluster: Cluster, end: Placement) -> Order:
    return _Scheduler(cluster, end).run()


def in_batches(cluster: Cluster, moves: list[Move]) -> Batches:
    """Group moves that are safe one by one, in that order."""
    floor = Floor(cluster)
    batches: Batches = [[]]
    for move in moves:
        batch, service = batches[-1], cluster.processes[move.process].service
        same = sum(cluster.processes[other.process].service == service for other in batch)
        is_full = service is not None and same >= cluster.services[service].moves_at_once
        if is_full or any(m.process == move.process for m in batch) or not floor.is_safe(move):
            for other in batch:
                floor.end(other)
            batches.append([])
        floor.begin(move)
        batches[-1].append(move)
    return [batch for batch in batches if batch]


class _Scheduler:
    def __init__(self, cluster: Cluster, end: Placement) -> None:
        self._cluster, self._floor = cluster, Floor(cluster)
        self._targets = {
            process: target
            for process, (source, target) in enumerate(zip(cluster.placement, end, strict=True))
            if target is not None and target != source
        }
        self._parkings: Counter[int] = Counter()
        self._spare_moves = len(end) * _MOST_PARKINGS
        if cluster.max_moves is not None:
            moves = sum(self._floor.placement[process] is not None for process in self._targets)
            self._spare_moves = cluster.max_moves - moves

        # Those that others wait for go first. Processes without a service share one queue.
        awaited = {t for p, t in self._targets.items() if not self._floor.may_enter(p, t)}
        self._queues: dict[int | None, dict[int, None]] = defaultdict(dict)
        for process in sorted(self._targets, key=lambda p: self._floor.placement[p] not in awaited):
            self._queues[cluster.processes[process].service][process] = None

    def run(self) -> Order:
        batches: Batches = []
        while self._targets and (
            batch := self._safe_moves() or self._joint_moves() or self._park()
        ):
            for move in batch:
                self._floor.end(move)
                if move.target == self._targets[move.process]:
                    service = self._cluster.processes[move.process].service
                    del self._targets[move.process], self._queues[service][move.process]
                    if not self._queues[service]:
                        del self._queues[service]
            batches.append(sorted(batch, key=lambda move: move.process))
        return Order(batches, self._floor.placement, list(self._targets))

    def _move(self, process: int) -> Move:
        return Move(process, self._floor.placement[process], self._targets[process])

    def _slots(self, service: int | None) -> int:
        return (
            len(self._targets) if service is None else self._cluster.services[service].moves_at_once
        )

    def _begin_all(self, is_ready: Callable[[Move], bool]) -> list[Move]:
        """The service with the longest way to go goes first: it decides the number of batches."""
        batch = []
        for service in sorted(self._queues, key=lambda s: -len(self._queues[s]) / self._slots(s)):
            ready = filter(is_ready, map(self._move, self._queues[service]))
            for move in itertools.islice(ready, self._slots(service)):
                self._floor.begin(move)
                batch.append(move)
        return batch

    def _safe_moves(self) -> list[Move]:
        return self._begin_all(self._floor.is_safe)

    def _joint_moves(self) -> list[Move]:
        """Services that depend on each other may be able to move only together."""
        floor = self._floor
        before = floor.shortfalls(floor.affected(map(self._move, self._targets)))
        batch = self._begin_all(lambda move: floor.may_enter(move.process, move.target))
        while harmed := floor.harmed(before):
            culprit = next(move for move in reversed(batch) if floor.affected([move]) & harmed)
            floor.cancel(culprit)
            batch.remove(culprit)
        return batch

    def _park(self) -> list[Move]:
        """Take a process out of another's way, to a machine that is not its own target."""
        floor = self._floor
        waiting: dict[int | None, list[int]] = defaultdict(list)
        for process, target in self._targets.items():
            waiting[target].append(process)
        in_the_way = [
            process
            for process in self._targets
            if floor.placement[process] in waiting and self._parkings[process] < _MOST_PARKINGS
        ]
        in_the_way.sort(key=lambda process: self._cluster.processes[process].move_cost)
        fallback: list[Move] = []
        for process in in_the_way[: _MOST_CANDIDATES * (self._spare_moves > 0)]:
            for move in itertools.islice(self._parking_places(process, waiting), 1):
                fallback = fallback or [move]
                if self._frees(move, waiting[move.source]):
                    return self._begin_parking(move)
        return fallback and self._begin_parking(fallback[0])

    def _parking_places(self, process: int, waiting: Container[int | None]) -> Iterator[Move]:
        source, machines = self._floor.placement[process], range(len(self._cluster.machines))
        for machine in sorted(machines, key=waiting.__contains__):
            move = Move(process, source, machine)
            if machine not in (source, self._targets[process]) and self._floor.is_safe(move):
                yield move

    def _frees(self, move: Move, waiting: list[int]) -> bool:
        self._floor.put(move.process, move.target)
        is_freed = any(self._floor.is_safe(self._move(process)) for process in waiting)
        self._floor.put(move.process, move.source)
        return is_freed

    def _begin_parking(self, move: Move) -> list[Move]:
        self._parkings[move.process] += 1
        self._spare_moves -= 1
        self._floor.begin(move)
        return [move]
