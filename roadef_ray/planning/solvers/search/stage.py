"""The search for one aim, from one end state to a better one, and the aims in their order.

Each stage holds what those before it reached. One weighted sum would overflow, or drown the last.
"""

import operator
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.lines import Table
from roadef_ray.heuristics.priced.squeeze import Squeeze
from roadef_ray.planning.solvers.search.engine import SearchEngine
from roadef_ray.planning.solvers.search.survival import Survival, holding
from roadef_ray.planning.solvers.search.translation import Stage, Task, Translation
from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.instance import Assignment

Effort = Literal["greedy", "brief", "thorough"]

# How often an aim and `survive` take turns.
_TURNS = 4
_BRIEF_TRIALS_PER_PROCESS = 4_000
_FEWEST_BRIEF_TRIALS, _MOST_BRIEF_TRIALS = 1_500_000, 100_000_000


def stages(cluster: Cluster) -> Iterator[Stage]:
    """All but that of emptying machines."""
    capacity = [list(machine.capacity) for machine in cluster.machines]
    yield Stage(capacity, capacity)
    yield Stage(capacity, capacity, is_mending=True)
    if cluster.survive:
        yield Stage(capacity, capacity, is_mending=True, must_survive=True)
    if (ceiling := cluster.lines.ceiling.rounded) != capacity:
        yield Stage(capacity, ceiling, must_survive=True)
    if (wishing := after_the_ceiling(cluster)).has_wishes:
        yield wishing
    if lines := {line.is_floor: line.rounded for line in cluster.lines.goal}:
        yield replace(wishing, line=lines[False], floor=lines.get(True))


def after_the_ceiling(cluster: Cluster) -> Stage:
    ceiling, rules = cluster.lines.ceiling.rounded, cluster.rules
    has_wishes = bool(rules.wishes) or any(gate.binds == "wish" for gate in rules.gates)
    return Stage(ceiling, ceiling, must_survive=True, has_wishes=has_wishes)


class StageSearch:
    def __init__(self, cluster: Cluster, engine: SearchEngine) -> None:
        self.cluster, self.engine = cluster, engine
        trials = max(_BRIEF_TRIALS_PER_PROCESS * len(cluster.processes), _FEWEST_BRIEF_TRIALS)
        self._brief_trials = min(trials, _MOST_BRIEF_TRIALS)
        self.translation = Translation(cluster)
        self.unsurvivable: dict[Effort, set[object]] = defaultdict(set)
        self.in_any_order = False
        self.stuck: set[int] = set()
        # With so few moves, a plan that meets every aim is known to be the best.
        self.least_moves = 0

    def run(
        self, stage: Stage, now: ClusterEvaluation, effort: Effort, *, is_last: bool = True
    ) -> ClusterEvaluation:
        """The last search also trims the moves of those before it."""
        if not (self.cluster.survive and stage.must_survive):
            found = self._search(stage, now, effort, is_last)[0]
            # The kernels weigh wishes against the goal, which must not trade them away.
            is_traded = stage.has_wishes and found.objectives[:-1] > now.objectives[:-1]
            return now if is_traded else found
        best = self._in_turns(stage, now, is_last)
        # The room that is held may be just where the aim needs it.
        if now.hint and not is_met(stage, best):
            freely = self._in_turns(stage, ClusterEvaluation(self.cluster, now.placement), is_last)
            best = min(best, freely, key=self.merit)
        if effort != "greedy":
            if best.unsurvived:
                best = self._survive(stage, best, "brief")
            found = self._survive(stage, self._search(stage, best, effort, is_last)[0], "greedy")
            best = min(best, found, key=self.merit)
        return best

    def _in_turns(self, stage: Stage, now: ClusterEvaluation, is_last: bool) -> ClusterEvaluation:
        best = now
        for _ in range(_TURNS):
            found, _ = self._search(stage, now, "greedy", is_last)
            now = self._survive(stage, found, "greedy")
            best = min(best, now, key=self.merit)
            if now is found:
                break
        return best

    def _survive(self, stage: Stage, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        def search(
            stage: Stage, now: ClusterEvaluation
        ) -> tuple[ClusterEvaluation, list[int | None]]:
            return self._search(stage, now, effort, is_last=True)

        if not self.engine.time_left:
            return now
        capacity = self.translation.capacity
        return Survival(stage, capacity, search, self.unsurvivable[effort]).improve(now)

    def _search(
        self, stage: Stage, now: ClusterEvaluation, effort: Effort, is_last: bool
    ) -> tuple[ClusterEvaluation, list[int | None]]:
        """Gives the stand-ins' machines too."""
        engine = self.engine
        if not engine.time_left:
            return now, list(stage.stand_ins.values())
        instance, start, index_map = task = self._task(stage, now)
        enough = self._enough(task, is_fewest=is_last and not stage.stand_ins)
        found = engine.greedy(instance, start, -1 if is_last else enough)
        if effort == "brief":
            found = engine.brief(instance, found, enough, self._brief_trials)
        elif effort == "thorough":
            found = engine.thorough(instance, found, enough)
        return self._end(now, task, found), self.translation.placement(found[index_map.stand_ins])

    def squeeze(self, stage: Stage, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        if not self.engine.time_left:
            return now
        instance, start, _ = task = self._task(stage, now)
        squeeze, enough = Squeeze(emptied=tuple(stage.emptied)), self._enough(task, is_fewest=True)
        if effort == "thorough":
            found = self.engine.thorough(instance, start, enough, squeeze)
        else:
            found = self.engine.brief(instance, start, enough, 2 * self._brief_trials, squeeze)
        end = self._end(now, task, found)
        return self._survive(stage, end, "greedy") if self.cluster.survive else end

    def _task(self, stage: Stage, now: ClusterEvaluation) -> Task:
        stage = holding(stage, now)
        return self.translation.task(now, stage, in_any_order=self.in_any_order, stuck=self.stuck)

    def _end(self, now: ClusterEvaluation, task: Task, found: Assignment) -> ClusterEvaluation:
        placement = self.translation.placement(task.index_map.machines(found))
        return (
            now
            if placement == now.placement
            else ClusterEvaluation(self.cluster, placement, now.hint)
        )

    def _enough(self, task: Task, *, is_fewest: bool) -> int:
        """At this cost nothing but moves is paid for, or even only the fewest."""
        costs = self.translation.move_cost
        moves = np.sort(costs[costs > 0])[: self.least_moves if is_fewest else None].sum()
        moves = max(0, moves - costs[~task.index_map.is_native].sum())
        return lower_bound(task.instance) + int(moves + 1) * self.translation.move_weight - 1

    def merit(self, end: ClusterEvaluation) -> tuple[Objectives, int]:
        translation = self.translation
        is_moved = translation.assignment(end.placement) != translation.original
        return end.objectives, int(translation.move_cost[is_moved].sum())


def is_met(stage: Stage, now: ClusterEvaluation) -> bool:
    if stage.is_mending:
        return not (now.breaches or (stage.must_survive and now.unsurvived))
    if stage.has_wishes and now.unpreferred:
        return False
    return _is_within(now.load, stage.line) and _is_within(stage.floor or now.load, now.load)


def _is_within(table: Table, limit: Table) -> bool:
    return all(all(map(operator.le, row, most)) for row, most in zip(table, limit, strict=True))
