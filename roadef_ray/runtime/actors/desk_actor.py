"""A desk as a service of its own, so that its calls never hold up the pool."""

import pickle
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.heuristics.desks import Desk, warm_up_desk
from roadef_ray.heuristics.pool import Pool, PoolSettings, Solution
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.metrics import Board
from roadef_ray.runtime.actors.release import require_release

_BUSY_SECONDS = 2.0


class DeskReport(NamedTuple):
    best_cost: int
    best: Solution | None
    checkpoint: Checkpoint | None


class _Outpost(Pool):
    """What a desk sees of the pool: its best. Offers go on to the real one."""

    def __init__(self, start: Solution, pool: Any) -> None:
        super().__init__(start, PoolSettings(quality_size=0, diverse_size=0))
        self._pool = pool

    def offer(self, solution: Solution, shares: Mapping[str, int] | None = None) -> bool:
        self._pool.offer.remote(solution, shares)
        return self.hear(solution)

    def hear(self, solution: Solution) -> bool:
        return super().offer(solution)


class DeskActor:
    """It answers `None` until it is opened, and so again after a restart."""

    def __init__(self, name: str, log: bool, release: str) -> None:
        require_release(release)
        self._name, self._is_open = name, False
        self._board = Board(name, name.partition("/")[2], {}, log)
        self._prepared: tuple[Desk, _Outpost] | None = None
        self._busy_since = time.monotonic(), time.process_time()

    def __repr__(self) -> str:
        return getattr(self, "_name", "desk")

    def prepare(self, kind: type[Desk], instance: Instance, start: Solution, pool: Any) -> None:
        """What takes long, while the actors start too."""
        if not self._prepared:
            warm_up_desk(instance)
            outpost = _Outpost(start, pool)
            self._prepared = kind(instance, outpost), outpost

    def open(self, best: Solution, checkpoint: Checkpoint | None) -> None:
        if self._prepared and not self._is_open:
            desk, outpost = self._prepared
            outpost.hear(best)
            if checkpoint:
                desk.resume(checkpoint)
            self._is_open = True

    def consult(self, question: bytes) -> bytes | None:
        """Both are pickled here, as Ray spends some time on each array of a message."""
        if not (self._prepared and self._is_open):
            return None
        method, arguments = pickle.loads(question)
        return pickle.dumps(method(self._prepared[0], *arguments), pickle.HIGHEST_PROTOCOL)

    def report(
        self, best: Solution | None, known_cost: int, wants_checkpoint: bool
    ) -> DeskReport | None:
        """Take the run's best, if that is news, and give what is news to the caller."""
        if not (self._prepared and self._is_open):
            return None
        desk, outpost = self._prepared
        if best:
            outpost.hear(best)
        self._show(desk)
        own, checkpoint = outpost.best, desk.checkpoint() if wants_checkpoint else None
        return DeskReport(own.cost, own if own.cost < known_cost else None, checkpoint)

    def _show(self, desk: Desk) -> None:
        now, (then, used) = (time.monotonic(), time.process_time()), self._busy_since
        if now[0] >= then + _BUSY_SECONDS:
            self._board.show(**desk.figures, busy=(now[1] - used) / (now[0] - then))
            self._busy_since = time.monotonic(), now[1]
