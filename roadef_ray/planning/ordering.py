"""From an end state to batches that reach it safely, or come as near as they can."""

import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.cluster.rules.moves_at_once import Convoy, Lane, convoys, lanes
from roadef_ray.planning.floor import Floor

_MOST_PARKINGS = 2
# How many convoys are looked at for one that is worth parking.
_MOST_CANDIDATES = 200
# An early arrival can take the room that another needs first, so few moves get other orders too.
_FEW_MOVES, _SHUFFLES = 150, 6
# With more queues than this, they are not sorted anew for every batch.
_MANY_QUEUES = 300


class Order(NamedTuple):
    batches: Batches
    end: Placement
    stuck: list[int]  # the processes that did not reach their place
    parkings: int


def moves_between(start: Placement, end: Placement) -> list[Move]:
    return [
        Move(process, source, target)
        for process, (source, target) in enumerate(zip(start, end, strict=True))
        if target is not None and target != source
    ]


def order(cluster: Cluster, end: Placement) -> Order:
    moves = moves_between(cluster.placement, end)
    best = _Scheduler(cluster, moves).run()
    for seed in range(_SHUFFLES * (len(moves) <= _FEW_MOVES)):
        if best.stuck or best.parkings:
            other = _Scheduler(cluster, moves, random.Random(seed)).run()
            best = min(best, other, key=lambda each: (len(each.stuck), each.parkings))
    return best


def in_batches(cluster: Cluster, steps: Iterable[Convoy]) -> Batches:
    """Group convoys that are safe one by one, in that order."""
    floor, used, moving = Floor(cluster), Counter[Lane](), set[int]()
    batches: Batches = [[]]
    for convoy in steps:
        taken, processes = lanes(cluster, convoy), {move.process for move in convoy}
        is_full = any(used[lane] == lane.width for lane in taken)
        if is_full or moving & processes or not floor.begin(convoy):
            floor.end(batches[-1])
            floor.begin(convoy)
            batches.append([])
            used, moving = Counter(), set()
        batches[-1] += convoy
        used.update(taken)
        moving |= processes
    return [batch for batch in batches if batch]


class _Scheduler:
    """Convoys go by their numbers. Those that use the same lanes wait in one queue."""

    def __init__(
        self, cluster: Cluster, moves: list[Move], shuffler: random.Random | None = None
    ) -> None:
        self._cluster, self._floor, self._shuffler = cluster, Floor(cluster), shuffler
        self._spare_moves = len(cluster.processes) * _MOST_PARKINGS
        if cluster.max_moves is not None:
            self._spare_moves = cluster.max_moves - sum(m.source is not None for m in moves)
        self._parkings: Counter[int] = Counter()
        self._waiting: dict[int, Convoy] = {}
        self._queues: dict[tuple[Lane, ...], dict[int, None]] = defaultdict(dict)
        self._demand: Counter[Lane] = Counter()
        # Those that others wait for go first.
        awaited = {m.target for m in moves if not self._floor.may_enter(m.process, m.target)}
        pending = sorted(convoys(cluster, moves), key=lambda each: each[0].source not in awaited)
        if shuffler:
            shuffler.shuffle(pending)
        for number, convoy in enumerate(pending):
            self._enqueue(number, convoy)
        self._turns: list[tuple[Lane, ...]] = []
        self._batches: Batches = []

    def run(self) -> Order:
        floor = self._floor
        while self._waiting and (
            batch := self._begin_all(floor.begin) or self._joint_moves() or self._park()
        ):
            for number, convoy in batch.items():
                floor.end(convoy)
                planned = self._dequeue(number)
                if convoy[0].target != planned[0].target:
                    self._enqueue(number, [floor.move(m.process, m.target) for m in planned])
                    self._turns = []
            self._batches.append(sorted(move for convoy in batch.values() for move in convoy))
        stuck = [move.process for convoy in self._waiting.values() for move in convoy]
        return Order(self._batches, floor.placement, stuck, self._parkings.total())

    def _enqueue(self, number: int, convoy: Convoy) -> None:
        taken = tuple(lanes(self._cluster, convoy))
        self._waiting[number], self._queues[taken][number] = convoy, None
        self._demand.update(taken)

    def _dequeue(self, number: int) -> Convoy:
        convoy = self._waiting.pop(number)
        taken = tuple(lanes(self._cluster, convoy))
        del self._queues[taken][number]
        if not self._queues[taken]:
            del self._queues[taken]
        self._demand.subtract(taken)
        return convoy

    def _begin_all(self, begin: Callable[[Convoy], bool]) -> dict[int, Convoy]:
        batch, used = {}, Counter[Lane]()
        for taken in self._in_turn():
            slots = min((lane.width - used[lane] for lane in taken), default=None)
            begun = (n for n in self._queues.get(taken, ()) if begin(self._waiting[n]))
            for number in itertools.islice(begun, slots):
                batch[number] = self._waiting[number]
                used.update(taken)
            if len(batch) == self._cluster.moves_at_once.cluster:
                break
        return batch

    def _in_turn(self) -> list[tuple[Lane, ...]]:
        """The lanes with the longest way to go come first: they decide the number of batches."""

        def urgency(taken: tuple[Lane, ...]) -> list[float]:
            return sorted((self._demand[lane] / lane.width for lane in taken), reverse=True)

        if self._shuffler:
            return list(self._queues)
        if not self._turns or len(self._batches) % (1 + len(self._queues) // _MANY_QUEUES) == 0:
            self._turns = sorted(self._queues, key=urgency, reverse=True)
        return self._turns

    def _joint_moves(self) -> dict[int, Convoy]:
        """Some moves keep a rule only together, as those of services that need each other."""
        floor, moves = self._floor, [move for each in self._waiting.values() for move in each]
        before = floor.broken(floor.at_stake(moves), moves)
        batch = self._begin_all(floor.enter)
        while harmed := floor.harmed(before, moves):
            culprit = next(n for n in reversed(batch) if floor.at_stake(batch[n]) & set(harmed))
            floor.cancel(batch.pop(culprit))
        return batch

    def _park(self) -> dict[int, Convoy]:
        """Take a convoy out of another's way, to a machine that is not its own target."""
        bound_for: dict[int | None, list[Convoy]] = defaultdict(list)
        for convoy in self._waiting.values():
            bound_for[convoy[0].target].append(convoy)
        in_the_way = [
            number
            for number, convoy in self._waiting.items()
            if convoy[0].source is not None and len(convoy) <= self._spare_moves
            if convoy[0].source in bound_for or self._floor.at_stake(convoy)
            if self._parkings[number] < _MOST_PARKINGS
        ]
        processes = self._cluster.processes
        in_the_way.sort(key=lambda n: sum(processes[m.process].move_cost for m in self._waiting[n]))
        fallback: dict[int, Convoy] = {}
        for number in in_the_way[:_MOST_CANDIDATES]:
            for detour in itertools.islice(self._detours(self._waiting[number], bound_for), 1):
                fallback = fallback or {number: detour}
                if self._frees(detour, bound_for.get(detour[0].source, [])):
                    return self._begin_parking({number: detour})
        return self._begin_parking(fallback)

    def _detours(self, convoy: Convoy, awaited: Container[int | None]) -> Iterator[Convoy]:
        for machine in sorted(range(len(self._cluster.machines)), key=awaited.__contains__):
            detour = [move._replace(target=machine) for move in convoy]
            if machine not in convoy[0][1:] and self._floor.is_safe(detour):
                yield detour

    def _frees(self, detour: Convoy, waiting: list[Convoy]) -> bool:
        for move in detour:
            self._floor.put(move.process, move.target)
        is_freed = any(map(self._floor.is_safe, waiting))
        for move in detour:
            self._floor.put(move.process, move.source)
        return is_freed

    def _begin_parking(self, batch: dict[int, Convoy]) -> dict[int, Convoy]:
        for number, detour in batch.items():
            self._parkings[number] += 1
            self._spare_moves -= len(detour)
            self._floor.begin(detour)
        return batch
