"""One aim, from one standing to a better one."""

import operator
from collections import defaultdict
from typing import Literal

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.lines import Table
from roadef_ray.heuristics.priced.squeeze import Squeeze
from roadef_ray.planning.solvers.search.searching import Searcher
from roadef_ray.planning.solvers.search.survival import Survival, holding
from roadef_ray.planning.solvers.search.translation import Aim, Task, Translation
from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.instance import Assignment

Effort = Literal["greedy", "brief", "thorough"]

# How often an aim and `survive` take turns.
_TURNS = 4


class Pursuit:
    def __init__(self, cluster: Cluster, searcher: Searcher, brief_trials: int) -> None:
        self._cluster, self._searcher, self._brief_trials = cluster, searcher, brief_trials
        self._translation = Translation(cluster)
        self._unsurvivable: dict[Effort, set[object]] = defaultdict(set)
        self.in_any_order = False
        self.stuck: set[int] = set()
        # With so few moves, a plan that meets every aim is known to be the best.
        self.least_moves = 0

    def _pursue(
        self, aim: Aim, now: ClusterEvaluation, effort: Effort, *, is_last: bool = True
    ) -> ClusterEvaluation:
        """The last search also trims the moves of those before it."""
        if not (self._cluster.survive and aim.must_survive):
            return self._search(aim, now, effort, is_last)[0]
        best = self._in_turns(aim, now, is_last)
        # The room that is held may be just where the aim needs it.
        if now.hint and not is_met(aim, best):
            freely = self._in_turns(aim, ClusterEvaluation(self._cluster, now.placement), is_last)
            best = min(best, freely, key=self._merit)
        if effort != "greedy":
            if best.unsurvived:
                best = self._survive(aim, best, "brief")
            found = self._survive(aim, self._search(aim, best, effort, is_last)[0], "greedy")
            best = min(best, found, key=self._merit)
        return best

    def _in_turns(self, aim: Aim, now: ClusterEvaluation, is_last: bool) -> ClusterEvaluation:
        best = now
        for _ in range(_TURNS):
            found, _ = self._search(aim, now, "greedy", is_last)
            now = self._survive(aim, found, "greedy")
            best = min(best, now, key=self._merit)
            if now is found:
                break
        return best

    def _survive(self, aim: Aim, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        def search(aim: Aim, now: ClusterEvaluation) -> tuple[ClusterEvaluation, list[int | None]]:
            return self._search(aim, now, effort, is_last=True)

        if not self._searcher.time_left:
            return now
        capacity = self._translation.capacity
        return Survival(aim, capacity, search, self._unsurvivable[effort]).improve(now)

    def _search(
        self, aim: Aim, now: ClusterEvaluation, effort: Effort, is_last: bool
    ) -> tuple[ClusterEvaluation, list[int | None]]:
        """Gives the stand-ins' machines too."""
        searcher = self._searcher
        if not searcher.time_left:
            return now, list(aim.stand_ins.values())
        instance, start, index_map = task = self._task(aim, now)
        enough = self._enough(task, is_fewest=is_last and not aim.stand_ins)
        found = searcher.greedy(instance, start, -1 if is_last else enough)
        if effort == "brief":
            found = searcher.brief(instance, found, enough, self._brief_trials)
        elif effort == "thorough":
            found = searcher.thorough(instance, found, enough)
        return self._end(now, task, found), self._translation.placement(found[index_map.stand_ins])

    def _squeeze(self, aim: Aim, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        if not self._searcher.time_left:
            return now
        instance, start, _ = task = self._task(aim, now)
        squeeze, enough = Squeeze(emptied=tuple(aim.emptied)), self._enough(task, is_fewest=True)
        if effort == "thorough":
            found = self._searcher.thorough(instance, start, enough, squeeze)
        else:
            found = self._searcher.brief(instance, start, enough, 2 * self._brief_trials, squeeze)
        end = self._end(now, task, found)
        return self._survive(aim, end, "greedy") if self._cluster.survive else end

    def _task(self, aim: Aim, now: ClusterEvaluation) -> Task:
        aim = holding(aim, now)
        return self._translation.task(now, aim, in_any_order=self.in_any_order, stuck=self.stuck)

    def _end(self, now: ClusterEvaluation, task: Task, found: Assignment) -> ClusterEvaluation:
        placement = self._translation.placement(task.index_map.machines(found))
        return (
            now
            if placement == now.placement
            else ClusterEvaluation(self._cluster, placement, now.hint)
        )

    def _enough(self, task: Task, *, is_fewest: bool) -> int:
        """At this cost nothing but moves is paid for, or even only the fewest."""
        costs = self._translation.move_cost
        moves = np.sort(costs[costs > 0])[: self.least_moves if is_fewest else None].sum()
        moves = max(0, moves - costs[~task.index_map.is_native].sum())
        return lower_bound(task.instance) + int(moves + 1) * self._translation.move_weight - 1

    def _merit(self, end: ClusterEvaluation) -> tuple[Objectives, int]:
        translation = self._translation
        is_moved = translation.assignment(end.placement) != translation.original
        return end.objectives, int(translation.move_cost[is_moved].sum())


def is_met(aim: Aim, now: ClusterEvaluation) -> bool:
    if aim.is_mending:
        return not (now.breaches or (aim.must_survive and now.unsurvived))
    if aim.has_wishes and now.unpreferred:
        return False
    return _is_within(now.load, aim.line) and _is_within(aim.floor or now.load, now.load)


def _is_within(table: Table, limit: Table) -> bool:
    return all(all(map(operator.le, row, most)) for row, most in zip(table, limit, strict=True))
