"""The pool as a service that many actors share."""

import asyncio
import contextlib
import dataclasses
import secrets
import time
from collections import Counter, deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from roadef_ray.runtime.actors.metrics import Metrics, title
from roadef_ray.runtime.actors.release import require_release
from roadef_ray.runtime.control.mailbox import Mailbox
from roadef_ray.runtime.messages import Sample, SetsUpdate
from roadef_ray.runtime.result import ActorFigures
from roadef_ray.search.link import Extension
from roadef_ray.search.pool import Pool, PoolSettings, SetName, Sets
from roadef_ray.search.solution import Ancestor, Solution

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


class Seed(NamedTuple):
    """What a pool begins with, also after a restart. Times are by the driver's wall clock."""

    start: Solution
    best: Solution
    deadline: float
    began: float = 0.0
    bound: int = 0
    actors: Collection[ActorFigures] = ()


class Orders(NamedTuple):
    """The controller's, for the pool to pass on."""

    extension: Extension = Extension()
    stopped: frozenset[str] = frozenset()


class Clock(NamedTuple):
    seconds: float
    time_left: float
    extension: Extension


class Cursor(NamedTuple):
    """A subscriber's place in the entries. `life` changes when the pool actor restarts."""

    life: str = ""
    entries: int = 0


class Report(NamedTuple):
    actor: ActorFigures
    cost: int | None = None  # of a solution that it could send
    samples: Sequence[Sample] = ()
    ancestors: Sequence[Ancestor] = ()
    wants_shared_state: bool = False


class Reply(NamedTuple):
    best_cost: int
    wants_offer: bool
    is_closed: bool
    is_stopped: bool
    extension: Extension
    pause: float
    saved: int


class Snapshot(NamedTuple):
    life: str
    best_cost: int
    best: Solution | None
    actors: dict[str, ActorFigures]
    starts: Counter[str]
    samples: Sequence[Sample] = ()
    ancestors: Sequence[Ancestor] = ()
    wants_shared_state: bool = False


class SolutionPool(Mailbox):
    """An asynchronous actor, so that a waiting subscriber blocks nobody.

    It trusts what it is offered: each actor evaluates a solution from scratch before sending it,
    which spreads that work over the cluster. The driver does so again for each new best.
    """

    def __init__(
        self, name: str, settings: PoolSettings, log: bool = True, release: str | None = None
    ) -> None:
        super().__init__()
        if release:
            require_release(release)
        self._title = title(name, settings.model_dump())
        self._metrics = Metrics(name, ["pool"], self._title, log)
        self._empty(settings)

    def _empty(self, settings: PoolSettings) -> None:
        self._pool, self._orders = Pool(_NOTHING, settings), Orders()
        self._began, self._deadline = 0.0, float("inf")
        self._is_seeded, self._has_sets = asyncio.Event(), asyncio.Event()
        self._is_closed = self._wants_shared_state = False
        self._cursor = Cursor(secrets.token_hex(4))
        self._entries: deque[tuple[int, Solution]] = deque(maxlen=_BACKLOG)
        self._changed = asyncio.Event()
        self._promised_cost, self._promised_at, self._invited_at = _NOTHING.cost, 0.0, 0.0
        self._actors: dict[str, ActorFigures] = {}
        self._starts: Counter[str] = Counter()
        self._cheapest: dict[str, int] = {}
        self._samples: deque[Sample] = deque(maxlen=_MOST_SAMPLES)
        self._ancestors: list[Ancestor] = []

    def __repr__(self) -> str:
        return getattr(self, "_title", "pool")

    # For the heuristic actors.

    async def clock(self) -> Clock:
        """Asked of the pool, because the nodes' clocks may differ."""
        await self._is_seeded.wait()
        return Clock(time.time() - self._began, self._time_left, self._orders.extension)

    async def enlist(self, name: str) -> int:
        """Return how often this actor has started before."""
        self._actors[name] = ActorFigures(name, "compiling")
        self._starts[name] += 1
        return self._starts[name] - 1

    async def report(self, report: Report) -> Reply:
        await self._is_seeded.wait()
        actor = self._actors[report.actor.name] = report.actor
        # A pool that has restarted learns the count again.
        self._starts[actor.name] = max(self._starts[actor.name], actor.restarts + 1)
        self._samples += report.samples
        self._ancestors += report.ancestors
        self._wants_shared_state |= report.wants_shared_state
        return Reply(
            best_cost=self._pool.best.cost,
            wants_offer=report.cost is not None and self._wants(report.cost),
            is_closed=self._is_closed,
            is_stopped=actor.name in self._orders.stopped,
            extension=self._orders.extension,
            pause=max(_SHORTEST_PAUSE, len(self._actors) / _REPORTS_PER_SECOND),
            saved=self._pool.saved[actor.name],
        )

    async def offer(self, solution: Solution) -> bool:
        await self._is_seeded.wait()
        if has_entered := self._pool.offer(solution := _own_copy(solution)):
            self._ancestors.append(solution.as_ancestor())
            cheapest = self._cheapest.get(solution.finder, solution.cost)
            self._cheapest[solution.finder] = min(cheapest, solution.cost)
            self._cursor = self._cursor._replace(entries=self._cursor.entries + 1)
            self._entries.append((self._cursor.entries, solution))
            self._wake()
        return has_entered

    async def best(self) -> Solution:
        await self._is_seeded.wait()
        return self._pool.best

    async def start(self) -> Solution:
        await self._is_seeded.wait()
        return self._pool.start

    async def sample(self, name: SetName, draw: float) -> Solution | None:
        await self._has_sets.wait()
        return self._pool.sample(name, draw)

    async def next_entry(self, subscriber: str, cursor: Cursor) -> tuple[Solution | None, Cursor]:
        """Wait for another actor's entry, or for the end. A slow subscriber misses old ones."""
        seen = cursor.entries if cursor.life == self._cursor.life else 0
        while self._time_left > 0 and subscriber not in self._orders.stopped:
            for number, entry in self._entries:
                if number > seen and entry.finder != subscriber:
                    return entry, self._cursor._replace(entries=number)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), min(self._time_left, 60))
        return None, self._cursor

    # For the controller.

    async def seed(self, seed: Seed, orders: Orders) -> None:
        """No arguments of the constructor, because Ray may lose a large one before a restart."""
        if not self._is_seeded.is_set():
            self._pool = pool = Pool(_own_copy(seed.start), self._pool.settings, seed.bound)
            self._began, self._deadline, self._orders = seed.began, seed.deadline, orders
            pool.offer(_own_copy(seed.best))
            pool.saved = Counter({actor.name: actor.saved for actor in seed.actors})
            pool.entered = Counter({actor.name: actor.entered for actor in seed.actors})
            self._is_seeded.set()

    async def restore(self, sets: Sets) -> None:
        await self._is_seeded.wait()
        copies = {name: _own_copy(member) for name, member in sets.members.items()}
        self._pool.restore(Sets(*(tuple(copies[member.id] for member in each) for each in sets)))
        self._has_sets.set()

    async def snapshot(self, known_cost: int, orders: Orders) -> Snapshot:
        if orders != self._orders:
            self._orders = orders
            self._wake()
        pool, samples, ancestors = self._pool, list(self._samples), self._ancestors
        self._samples.clear()
        self._ancestors = []
        if self._is_seeded.is_set():
            sizes = {"quality_size": len(pool.quality), "diverse_size": len(pool.diverse)}
            self._metrics.show({"best_cost": pool.best.cost, **sizes})
        actors = {name: self._credited(row) for name, row in self._actors.items()}
        best = pool.best if pool.best.cost < known_cost else None
        reported = actors, self._starts, samples, ancestors, self._wants_shared_state
        return Snapshot(self._cursor.life, pool.best.cost, best, *reported)

    async def sets(self, known: Collection[str]) -> SetsUpdate:
        """A pool that has restarted waits for its old sets, or it would report their loss."""
        await self._has_sets.wait()
        sets = self._pool.sets
        new = [member for name, member in sets.members.items() if name not in known]
        return SetsUpdate([m.id for m in sets.quality], [m.id for m in sets.diverse], new)

    async def reset(self, settings: PoolSettings) -> None:
        """For another run."""
        self._empty(settings)

    async def close(self) -> None:
        self._is_closed = True
        self._wake()

    @property
    def _time_left(self) -> float:
        deadline = self._deadline + self._orders.extension.seconds
        return 0.0 if self._is_closed else deadline - time.time()

    def _credited(self, actor: ActorFigures) -> ActorFigures:
        """Shared state offers solutions in an actor's name, of which that actor knows nothing."""
        entered, costs = (
            self._pool.entered[actor.name],
            (actor.best_cost, self._cheapest.get(actor.name)),
        )
        return dataclasses.replace(
            actor,
            best_cost=min((cost for cost in costs if cost is not None), default=None),
            saved=self._pool.saved[actor.name],
            offered=max(actor.offered, entered),
            entered=entered,
        )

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


def _own_copy(solution: Solution) -> Solution:
    """So that the pool holds nothing in the object store of a node that may die."""
    return dataclasses.replace(solution, assignment=solution.assignment.copy())
