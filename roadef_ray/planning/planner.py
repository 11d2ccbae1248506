"""The search for a plan: end states from the engine, each put in order, replayed and compared."""

import operator
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches
from roadef_ray.cluster.replay import replay
from roadef_ray.cluster.standing import Aims, Standing
from roadef_ray.planning import enumeration
from roadef_ray.planning.gains import without_idle_moves
from roadef_ray.planning.least import ideal_aims, least_batches, least_moves
from roadef_ray.planning.ordering import Order, order
from roadef_ray.planning.search.searching import Searcher
from roadef_ray.planning.search.stages import Effort, Stages

# Up to this size a cluster gets a brief search, which is over at once and needs no Ray.
_SMALL_MACHINES, _SMALL_PROCESSES = 32, 3_000
# Where a ceiling or goal is out of reach, a search can always scrape off a little more. Less than
# this share of the excess is not worth a plan.
_WORTHWHILE = Fraction(1, 100)
_RETRIES = 3


@dataclass(frozen=True, eq=False)
class Draft:
    """Batches that have been replayed, and where they end."""

    batches: Batches
    end: Standing

    @cached_property
    def moves(self) -> int:
        return sum(move.source is not None for batch in self.batches for move in batch)

    @cached_property
    def merit(self) -> tuple[Aims, Fraction | int, int, int]:
        processes = self.end.cluster.processes
        moved = (move for batch in self.batches for move in batch if move.source is not None)
        cost = sum(processes[move.process].move_cost for move in moved)
        return self.end.aims, cost, len(self.batches), self.moves


def is_small(cluster: Cluster) -> bool:
    return len(cluster.machines) <= _SMALL_MACHINES and len(cluster.processes) <= _SMALL_PROCESSES


class Planner:
    """`best` is a safe plan at every moment. `report` hears of each phase and each better plan."""

    def __init__(
        self, cluster: Cluster, searcher: Searcher, report: Callable[[str], None] = lambda _: None
    ) -> None:
        self.cluster, self._searcher, self._report = cluster, searcher, report
        self.start = Standing(cluster)
        self.best = Draft([], self.start)
        self.ideal = ideal_aims(self.start)
        self._is_enumerated = False

    @cached_property
    def least_moves(self) -> int:
        """That any plan needs which meets every aim."""
        return least_moves(self.start)

    @property
    def is_proven(self) -> bool:
        """Whether no plan is better in an aim or in move cost."""
        aims, cost, _, _ = self.best.merit
        if self._is_enumerated or aims > self.ideal:
            return self._is_enumerated
        costs = sorted(p.move_cost for p in self.cluster.processes if p.machine is not None)
        return cost <= sum(costs[: self.least_moves]) if cost else True

    def run(self, *, is_thorough: bool) -> None:
        if self.start.aims <= self.ideal:
            return
        if enumeration.is_tiny(self.cluster):
            self._enumerate()
        if not self.is_proven:
            self._search(is_thorough)
        while not is_thorough and self._searcher.time_left and self._plan_again():
            pass

    def _enumerate(self) -> None:
        found = enumeration.best_orders(self.cluster, self.ideal, lambda: self._searcher.time_left)
        for batches in found.orders:
            draft = self._consider(batches)
            self._consider(order(self.cluster, draft.end.placement).batches)
        self._is_enumerated = found.is_complete

    def _search(self, is_thorough: bool) -> None:
        stages = Stages(self.cluster, self._searcher)
        stages.least_moves = self.least_moves
        self._report("making a first plan")
        began = time.monotonic()
        end = stages.solve(self.start, "greedy")
        searched = time.monotonic()
        self._reach(stages, end, "greedy")
        # The last end state must be put in order and written out within the limit too.
        now = time.monotonic()
        self._searcher.deadline -= min(4 * (now - searched), 2 * (now - began))
        if not self._searcher.time_left:
            return
        if not self.is_proven:
            self._report("improving the plan")
            origin = self.start if self.cluster.goal == "pack" else end
            end = stages.solve(origin, "thorough" if is_thorough else "brief")
            self._reach(stages, end, "brief")
        elif len(self.best.batches) > least_batches(self.start) and self.cluster.goal != "pack":
            self._report("looking for fewer batches")
            stages.least_moves = 0
            self._order(stages.solve(self.best.end, "brief"))

    def _reach(self, stages: Stages, end: Standing, effort: Effort) -> None:
        """Put an end state in order. If that takes parking or fails, look for an easier one."""
        found = self._order(end)
        if not found.stuck and sum(map(len, found.batches)) == _changes(self.start, end):
            return
        for _ in range(_RETRIES):
            if found.stuck and self._searcher.time_left:
                stages.stuck.add(min(found.stuck, key=lambda p: p in self._misplaced))
                stages.stuck.update(found.stuck[len(found.stuck) // 2 + 1 :][_RETRIES:])
                found = self._order(stages.solve(self.start, effort))
        stages.stuck, stages.in_any_order = set(), True
        self._order(stages.solve(self.start, effort))
        stages.in_any_order = False

    @cached_property
    def _misplaced(self) -> set[int | None]:
        return {breach.process for breach in self.start.breaches}

    def _order(self, end: Standing) -> Order:
        found = order(self.cluster, end.placement)
        self._consider(found.batches)
        # Without the moves that led only into the deadlock.
        if found.stuck:
            self._consider(order(self.cluster, without_idle_moves(self.cluster, found.end)).batches)
        return found

    def _plan_again(self) -> bool:
        """Do now what planning on the result would do, so that it then finds nothing."""
        cluster, best = self.cluster, self.best
        if self._is_enumerated or best.end.aims <= self.ideal or not best.batches:
            return False
        after = cluster.placed(best.end.placement)
        if cluster.max_moves is not None:
            after.max_moves = cluster.max_moves - best.moves
        sequel = Planner(after, self._searcher)
        if enumeration.is_tiny(after):
            sequel._enumerate()
        sequel._search(is_thorough=False)
        if sequel.best.batches:
            self._consider(best.batches + sequel.best.batches)
            self._consider(order(cluster, sequel.best.end.placement).batches)
        return self.best.end.aims < best.end.aims

    def _consider(self, batches: Batches) -> Draft:
        draft = Draft(batches, Standing(self.cluster, replay(self.cluster, batches)))
        if draft.merit < self.best.merit and self._is_worthwhile(draft.end.aims):
            self.best = draft
            self._report("")
        return draft

    def _is_worthwhile(self, aims: Aims) -> bool:
        before, kept = self.start.aims, 1 - _WORTHWHILE
        if not is_small(self.cluster) or enumeration.is_tiny(self.cluster):
            return True
        goal = before.goal if self.cluster.goal == "pack" else kept * before.goal
        return (
            aims.broken < before.broken
            or aims.above_ceiling < kept * before.above_ceiling
            or aims.goal < goal
        )


def _changes(start: Standing, end: Standing) -> int:
    return sum(map(operator.ne, start.placement, end.placement))
