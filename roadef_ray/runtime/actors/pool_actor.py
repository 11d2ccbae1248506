"""The pool as a service that many actors share."""

import asyncio
import contextlib
import dataclasses
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from roadef_ray.heuristics.pool import Pool, PoolSettings, SetName, Solution
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.metrics import Board
from roadef_ray.runtime.actors.release import require_release
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.result import ActorFigures

# Solutions that are not a new best are asked for at most this often, however many actors offer.
_INVITATION_GAP = 0.05
# For this long, an announced best stops others from sending anything dearer as a best.
_PROMISE_SECONDS = 0.3
_BACKLOG = 8
_NOTHING = Solution(np.zeros(0, np.uint16), 2**63)
# Actors report this often, or more rarely if together they would pass the second figure.
_SHORTEST_PAUSE = 0.4
_REPORTS_PER_SECOND = 160
_MOST_SAMPLES = 20_000


class Cursor(NamedTuple):
    """A subscriber's place in the entries. `life` changes when the pool actor restarts."""

    life: str = ""
    entries: int = 0


class Reply(NamedTuple):
    best_cost: int
    wants_offer: bool
    is_closed: bool
    pause: float
    saved: int


class Snapshot(NamedTuple):
    best_cost: int
    best: Solution | None
    actors: dict[str, ActorFigures]
    starts: Counter[str]
    samples: list[Sample]


class SolutionPool:
    """An asynchronous actor, so that a waiting subscriber blocks nobody.

    It trusts what it is offered: each actor evaluates a solution from scratch before sending it,
    which spreads that work over the cluster. The driver does so again for all that leaves.
    """

    def __init__(
        self,
        name: str,
        settings: PoolSettings,
        deadline: float,
        log: bool = True,
        release: str | None = None,
    ) -> None:
        if release:
            require_release(release)
        self._name = name
        self._pool = Pool(_NOTHING, settings)
        self._instance: list[Any] = []
        self._opened: Instance | None = None
        self._is_seeded = asyncio.Event()
        self._deadline = deadline
        self._is_closed = False
        self._cursor = Cursor(secrets.token_hex(4))
        self._entries: deque[tuple[int, Solution]] = deque(maxlen=_BACKLOG)
        self._changed = asyncio.Event()
        self._promised_cost, self._promised_at, self._invited_at = _NOTHING.cost, 0.0, 0.0
        self._actors: dict[str, ActorFigures] = {}
        self._starts: Counter[str] = Counter()
        self._samples: deque[Sample] = deque(maxlen=_MOST_SAMPLES)
        self._board = Board(name, "pool", settings.model_dump(), log)

    def __repr__(self) -> str:
        return getattr(self, "_name", "pool")

    async def time_left(self) -> float:
        """Asked of the pool, because the nodes' clocks may differ."""
        return 0.0 if self._is_closed else self._deadline - time.time()

    async def enlist(self, name: str) -> int:
        """Return how often this actor has started before."""
        self._actors[name] = ActorFigures(name, "compiling")
        self._starts[name] += 1
        return self._starts[name] - 1

    async def report(self, actor: ActorFigures, samples: list[Sample], cost: int | None) -> Reply:
        """Take an actor's figures, and the cost of a solution that it could send."""
        self._actors[actor.name] = actor
        # A pool that has restarted learns the count again.
        self._starts[actor.name] = max(self._starts[actor.name], actor.restarts + 1)
        now = time.time()
        self._samples.extend(sample._replace(time=now + sample.time) for sample in samples)
        pause = max(_SHORTEST_PAUSE, len(self._actors) / _REPORTS_PER_SECOND)
        wants_offer = cost is not None and self._wants(cost)
        saved = self._pool.saved[actor.name]
        return Reply(self._pool.best.cost, wants_offer, self._is_closed, pause, saved)

    async def seed(self, start: Solution, best: Solution, instance: list[Any]) -> None:
        """Take the run's start, its best and a reference to its instance; again after a restart.

        They are no arguments of the constructor, because Ray may lose a large one before a restart.
        """
        if not self._is_seeded.is_set():
            self._pool, self._instance = Pool(start, self._pool.settings), instance
            self._is_seeded.set()
        await self.offer(best)

    async def offer(self, solution: Solution, shares: Mapping[str, int] | None = None) -> bool:
        await self._is_seeded.wait()
        # A copy, so that the pool holds nothing in the object store of a node that may die.
        solution = dataclasses.replace(solution, assignment=solution.assignment.copy())
        if has_entered := self._pool.offer(solution, shares):
            self._announce(solution)
        return has_entered

    async def consult(self, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        await self._is_seeded.wait()
        self._opened = self._opened or await self._instance[0]
        best = self._pool.best
        answer = method(self._pool.desk(kind, self._opened), *args)
        if self._pool.best is not best:
            self._announce(self._pool.best)
        return answer

    async def best(self) -> Solution:
        await self._is_seeded.wait()
        return self._pool.best

    async def sample(self, name: SetName, draw: float) -> Solution | None:
        return self._pool.sample(name, draw)

    async def next_entry(self, subscriber: str, cursor: Cursor) -> tuple[Solution | None, Cursor]:
        """Wait for another actor's entry, or for the end. A slow subscriber misses old ones."""
        seen = cursor.entries if cursor.life == self._cursor.life else 0
        while not self._is_closed and time.time() < self._deadline:
            for number, entry in self._entries:
                if number > seen and entry.finder != subscriber:
                    return entry, self._cursor._replace(entries=number)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), self._deadline - time.time())
        return None, self._cursor

    async def snapshot(self, known_cost: int) -> Snapshot:
        pool, samples = self._pool, list(self._samples)
        self._samples.clear()
        self._board.show(
            best_cost=pool.best.cost, quality_size=len(pool.quality), diverse_size=len(pool.diverse)
        )
        news = pool.best if pool.best.cost < known_cost else None
        actors = {
            name: dataclasses.replace(row, saved=pool.saved[name])
            for name, row in self._actors.items()
        }
        return Snapshot(pool.best.cost, news, actors, self._starts, samples)

    async def close(self) -> None:
        self._is_closed = True
        self._wake()

    def _announce(self, entry: Solution) -> None:
        self._cursor = self._cursor._replace(entries=self._cursor.entries + 1)
        self._entries.append((self._cursor.entries, entry))
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    def _wants(self, cost: int) -> bool:
        now = time.monotonic()
        is_outbid = cost >= self._promised_cost and now < self._promised_at + _PROMISE_SECONDS
        if cost < self._pool.best.cost and not is_outbid:
            self._promised_cost, self._promised_at = cost, now
            return True
        if now >= self._invited_at + _INVITATION_GAP and self._pool.could_take(cost):
            self._invited_at = now
            return True
        return False
