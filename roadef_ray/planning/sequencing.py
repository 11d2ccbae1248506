"""From an end state to batches that reach it safely, or come as near as they can."""

import itertools
import math
import random
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.concurrency import (
    ConcurrencyLimit,
    MoveGroup,
    concurrency_limits,
    move_groups,
)
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.planning.state import IncrementalState

_MOST_PARKINGS = 2
# How many move groups are looked at for one that is worth parking.
_MOST_CANDIDATES = 200
# An early arrival can take the room that another needs first, so few moves get other orders too.
_FEW_MOVES, _SHUFFLES = 150, 6
# With more queues than this, they are not sorted anew for every batch.
_MANY_QUEUES = 300
# An end state that was found as time ran out still gets its order: so many seconds, and for a move.
_GRACE_SECONDS, _GRACE_PER_MOVE = 0.5, 3e-4

TimeLeft = Callable[[], float]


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


def order(cluster: Cluster, end: Placement, time_left: TimeLeft = lambda: math.inf) -> Order:
    moves = moves_between(cluster.placement, end)
    best = Sequencer(IncrementalState(cluster), moves).run(time_left)
    for seed in range(_SHUFFLES * (len(moves) <= _FEW_MOVES)):
        if (best.stuck or best.parkings) and time_left():
            other = Sequencer(IncrementalState(cluster), moves, random.Random(seed)).run(time_left)
            best = min(best, other, key=lambda each: (len(each.stuck), each.parkings))
    return best


def in_batches(cluster: Cluster, steps: Iterable[MoveGroup]) -> Batches:
    """Batch move groups that are safe one by one, in that order."""
    state, used, moving = IncrementalState(cluster), Counter[ConcurrencyLimit](), set[int]()
    batches: Batches = [[]]
    for move_group in steps:
        taken, processes = (
            concurrency_limits(cluster, move_group),
            {move.process for move in move_group},
        )
        is_full = any(used[limit] == limit.width for limit in taken)
        if is_full or moving & processes or not state.begin(move_group):
            state.end(batches[-1])
            state.begin(move_group)
            batches.append([])
            used, moving = Counter(), set()
        batches[-1] += move_group
        used.update(taken)
        moving |= processes
    return [batch for batch in batches if batch]


class Sequencer:
    """It advances the state. Move groups go by their numbers, in a queue for each set of limits."""

    def __init__(
        self, state: IncrementalState, moves: list[Move], shuffler: random.Random | None = None
    ) -> None:
        self._cluster, self._state, self._shuffler = (cluster := state.cluster), state, shuffler
        self._spare_moves = len(cluster.processes) * _MOST_PARKINGS
        if cluster.max_moves is not None:
            self._spare_moves = cluster.max_moves - sum(m.source is not None for m in moves)
        self._parkings: Counter[int] = Counter()
        self._waiting: dict[int, MoveGroup] = {}
        self._queues: dict[tuple[ConcurrencyLimit, ...], dict[int, None]] = defaultdict(dict)
        self._demand: Counter[ConcurrencyLimit] = Counter()
        # Those that others wait for go first.
        awaited = {m.target for m in moves if not self._state.may_enter(m.process, m.target)}
        pending = sorted(
            move_groups(cluster, moves), key=lambda each: each[0].source not in awaited
        )
        if shuffler:
            shuffler.shuffle(pending)
        for number, move_group in enumerate(pending):
            self._enqueue(number, move_group)
        self._turns: list[tuple[ConcurrencyLimit, ...]] = []
        self._batches: Batches = []

    def run(self, time_left: TimeLeft = lambda: math.inf) -> Order:
        state, until = self._state, math.inf
        grace = _GRACE_SECONDS + _GRACE_PER_MOVE * len(self._waiting)
        while (
            self._waiting
            and time.monotonic() < until
            and (batch := self._begin_all(state.begin) or self._joint_moves() or self._park())
        ):
            for number, move_group in batch.items():
                state.end(move_group)
                planned = self._dequeue(number)
                if move_group[0].target != planned[0].target:
                    self._enqueue(number, [state.move(m.process, m.target) for m in planned])
                    self._turns = []
            self._batches.append(
                sorted(move for move_group in batch.values() for move in move_group)
            )
            until = min(until, time.monotonic() + time_left() + grace)
        stuck = [move.process for move_group in self._waiting.values() for move in move_group]
        return Order(self._batches, state.placement, stuck, self._parkings.total())

    def _enqueue(self, number: int, move_group: MoveGroup) -> None:
        taken = tuple(concurrency_limits(self._cluster, move_group))
        self._waiting[number], self._queues[taken][number] = move_group, None
        self._demand.update(taken)

    def _dequeue(self, number: int) -> MoveGroup:
        move_group = self._waiting.pop(number)
        taken = tuple(concurrency_limits(self._cluster, move_group))
        del self._queues[taken][number]
        if not self._queues[taken]:
            del self._queues[taken]
        self._demand.subtract(taken)
        return move_group

    def _begin_all(self, begin: Callable[[MoveGroup], bool]) -> dict[int, MoveGroup]:
        batch, used = {}, Counter[ConcurrencyLimit]()
        for taken in self._in_turn():
            slots = min((limit.width - used[limit] for limit in taken), default=None)
            begun = (n for n in self._queues.get(taken, ()) if begin(self._waiting[n]))
            for number in itertools.islice(begun, slots):
                batch[number] = self._waiting[number]
                used.update(taken)
            if len(batch) == self._cluster.moves_at_once.cluster:
                break
        return batch

    def _in_turn(self) -> list[tuple[ConcurrencyLimit, ...]]:
        """The limits with the longest way to go come first: they decide the number of batches."""

        def urgency(taken: tuple[ConcurrencyLimit, ...]) -> list[float]:
            return sorted((self._demand[limit] / limit.width for limit in taken), reverse=True)

        if self._shuffler:
            return list(self._queues)
        if not self._turns or len(self._batches) % (1 + len(self._queues) // _MANY_QUEUES) == 0:
            self._turns = sorted(self._queues, key=urgency, reverse=True)
        return self._turns

    def _joint_moves(self) -> dict[int, MoveGroup]:
        """Some moves keep a rule only together, as those of services that need each other."""
        state, moves = self._state, [move for each in self._waiting.values() for move in each]
        before = state.broken(state.at_stake(moves), moves)
        batch = self._begin_all(state.enter)
        while harmed := state.harmed(before, moves):
            culprit = next(n for n in reversed(batch) if state.at_stake(batch[n]) & set(harmed))
            state.cancel(batch.pop(culprit))
        return batch

    def _park(self) -> dict[int, MoveGroup]:
        """Take a move group out of another's way, to a machine that is not its own target."""
        bound_for: dict[int | None, list[MoveGroup]] = defaultdict(list)
        for move_group in self._waiting.values():
            bound_for[move_group[0].target].append(move_group)
        in_the_way = [
            number
            for number, move_group in self._waiting.items()
            if move_group[0].source is not None and len(move_group) <= self._spare_moves
            if move_group[0].source in bound_for or self._state.at_stake(move_group)
            if self._parkings[number] < _MOST_PARKINGS
        ]
        processes = self._cluster.processes
        in_the_way.sort(key=lambda n: sum(processes[m.process].move_cost for m in self._waiting[n]))
        fallback: dict[int, MoveGroup] = {}
        for number in in_the_way[:_MOST_CANDIDATES]:
            for detour in itertools.islice(self._detours(self._waiting[number], bound_for), 1):
                fallback = fallback or {number: detour}
                if self._frees(detour, bound_for.get(detour[0].source, [])):
                    return self._begin_parking({number: detour})
        return self._begin_parking(fallback)

    def _detours(
        self, move_group: MoveGroup, awaited: Container[int | None]
    ) -> Iterator[MoveGroup]:
        for machine in sorted(range(len(self._cluster.machines)), key=awaited.__contains__):
            detour = [move._replace(target=machine) for move in move_group]
            if machine not in move_group[0][1:] and self._state.is_safe(detour):
                yield detour

    def _frees(self, detour: MoveGroup, waiting: list[MoveGroup]) -> bool:
        for move in detour:
            self._state.put(move.process, move.target)
        is_freed = any(map(self._state.is_safe, waiting))
        for move in detour:
            self._state.put(move.process, move.source)
        return is_freed

    def _begin_parking(self, batch: dict[int, MoveGroup]) -> dict[int, MoveGroup]:
        for number, detour in batch.items():
            self._parkings[number] += 1
            self._spare_moves -= len(detour)
            self._state.begin(detour)
        return batch
