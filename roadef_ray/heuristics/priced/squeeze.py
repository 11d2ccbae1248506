"""For a plan's packing with hardly any room, which the usual search buys with many moves.

Machines may overflow, so that every exchange can gain a little. Moves start dear, and get cheaper
rung by rung, only as far as the last overflow needs. Each rung is an instance with its own pool.
"""

import copy
from collections.abc import Callable
from typing import Any

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.pool import ONLY_THE_BEST, Pool, Solution
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.relief import Reliever
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Assignment, Instance

# In mean process sizes.
_MOVE_PRICES = (0.1, 0.06, 0.04, 0.03, 0.022, 0.016, 0.012, 0.008, 0.005, 0.002, 1e-6)
_LONGEST_RUNG_SECONDS = 8.0
_TRADE_SECONDS = 0.1


class Squeeze(Heuristic):
    """The default search on each rung. It may end before its time does."""

    def run(self, context: Context) -> None:
        found, trials = context.best().assignment, None
        for rung in range(len(_MOVE_PRICES)):
            share = 1 / (len(_MOVE_PRICES) - rung + 0.5)
            seconds = min(share * context.time_left, _LONGEST_RUNG_SECONDS)
            if context.counts_trials:
                seconds, trials = context.time_left, int(share * context.budget) + 1
            instance = _loosened(context.instance, rung)
            link = _RungLink(context, rung, _pool(instance, found))
            seed = int(context.generator.integers(2**63))
            inner = Context(
                instance, link, seconds=seconds, iterations=trials, seed=seed, name=context.name
            )
            link.trade()
            if rung == 0:
                Reliever(inner, inner.state).sweep()
                inner.offer_kept()
            Adaptive().run(inner)
            link.trade()
            context.record(inner.trials, rung=rung)
            found = link.pool.best.assignment
            if (verdict := evaluate(context.instance, found)).feasible:
                context.offer(found, verdict.cost)

    def warm_up(self, context: Context) -> None:
        Adaptive().warm_up(context)


def _loosened(instance: Instance, rung: int) -> Instance:
    size = (instance.requirement @ instance.load_weight.astype(float)).mean()
    loose = copy.copy(instance)
    loose.capacity = instance.capacity + instance.capacity // 10
    loose.process_move_weight += int(
        _MOVE_PRICES[rung] * size / max(1, instance.process_move_cost.mean())
    )
    return loose


def _pool(instance: Instance, start: Assignment) -> Pool:
    return Pool(Solution(start, evaluate(instance, start).cost), ONLY_THE_BEST)


class _Rungs:
    """The pools that the actors share, one for each rung."""

    def __init__(self, instance: Instance, pool: Pool) -> None:
        self._instance = instance
        self._rungs: dict[int, tuple[Instance, Pool]] = {}

    def trade(self, rung: int, solution: Solution) -> Solution:
        if rung not in self._rungs:
            self._rungs[rung] = _loosened(self._instance, rung), Pool(solution, ONLY_THE_BEST)
        _, pool = self._rungs[rung]
        pool.offer(solution)
        return pool.best

    def consult(self, rung: int, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        if rung not in self._rungs:
            return None
        instance, pool = self._rungs[rung]
        return method(pool.desk(kind, instance), *args)


class _RungLink(LocalLink):
    """A pool of the actor's own, which trades its best with the shared one now and then."""

    def __init__(self, context: Context, rung: int, pool: Pool) -> None:
        super().__init__(pool, until=lambda: not context.running())
        self._context, self._rung, self._due = context, rung, 0.0

    def trade(self) -> None:
        own = self.pool.best.compact()
        if best := self._context.consult(_Rungs, _Rungs.trade, self._rung, own):
            self.pool.offer(best)
        self._due = self.now() + _TRADE_SECONDS

    def best(self) -> Solution:
        if self.now() >= self._due:
            self.trade()
        return self.pool.best

    def consult(self, instance: Instance, kind: Any, method: Callable[..., Any], *args: Any) -> Any:
        return self._context.consult(_Rungs, _Rungs.consult, self._rung, kind, method, *args)
