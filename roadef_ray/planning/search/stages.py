"""Finding an end state: the aims in turn, each holding what the ones before have reached.

One weighted sum of them all would overflow, or drown the last.
"""

import operator
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.standing import Standing
from roadef_ray.planning.search.closings import Closings
from roadef_ray.planning.search.searching import Searcher
from roadef_ray.planning.search.translation import Table, Translation
from roadef_ray.problem.instance import Assignment, Instance

Effort = Literal["greedy", "brief", "thorough"]

# Choices of machines to empty that may fail before the search moves on.
_PATIENCE = 3
# In mean process sizes.
_MOVE_PRICES = (0.1, 0.06, 0.04, 0.03, 0.022, 0.016, 0.012, 0.008, 0.005, 0.002, 1e-6)
_LONGEST_RUNG_SECONDS = 8.0
_BRIEF_TRIALS_PER_PROCESS = 4_000
_FEWEST_BRIEF_TRIALS, _MOST_BRIEF_TRIALS = 1_500_000, 100_000_000


@dataclass(frozen=True)
class _Aim:
    held: Table
    line: Table
    is_mending: bool = False
    emptied: Collection[int] = ()

    def is_met(self, now: Standing) -> bool:
        if self.is_mending:
            return not now.breaches
        pairs = zip(now.load, self.line, strict=True)
        return all(all(map(operator.le, load, most)) for load, most in pairs)


class Stages:
    def __init__(self, cluster: Cluster, searcher: Searcher) -> None:
        self._cluster, self._searcher = cluster, searcher
        self._translation = Translation(cluster)
        self.in_any_order = False
        self.stuck: set[int] = set()
        # With so few moves, a plan that meets every aim is known to be the best.
        self.least_moves = 0

        capacity = [list(machine.capacity) for machine in cluster.machines]
        self._ceiling = ceiling = cluster.lines.ceiling.rounded
        self._aims = [_Aim(capacity, capacity), _Aim(capacity, capacity, is_mending=True)]
        if ceiling != capacity:
            self._aims.append(_Aim(capacity, ceiling))
        if cluster.lines.goal:
            self._aims.append(_Aim(ceiling, cluster.lines.goal[0].rounded))

    def solve(self, now: Standing, effort: Effort) -> Standing:
        """Only the last search is ever thorough. It also trims the moves of those before it."""
        passing: Effort = "greedy" if effort == "greedy" else "brief"
        is_packing = self._cluster.goal == "pack"
        for aim in self._aims:
            if aim is self._aims[-1] and not is_packing:
                now = self._pursue(aim, now, effort)
            elif not aim.is_met(now):
                now = self._pursue(aim, now, passing, is_last=False)
        return self._pack(now, effort, passing) if is_packing else now

    def _pack(self, now: Standing, effort: Effort, passing: Effort) -> Standing:
        """Bisect on the number of empty machines, and then try cheaper choices of as many."""
        closings, machines = Closings(now, self._ceiling), len(self._cluster.machines)
        best, low, high = now, machines - now.in_use, closings.most
        count = high
        while low < high and self._searcher.time_left:
            choices = closings.choices(count)[:_PATIENCE]
            packed = (
                self._pursue(self._emptying(each), now, passing, is_last=False) for each in choices
            )
            if found := next((each for each in packed if each.in_use <= machines - count), None):
                best, low = found, count
            else:
                high = count - 1
            count = (low + high + 1) // 2

        failures, choices = 0, [] if best is now else closings.choices(low)
        for choice in choices:
            if failures < _PATIENCE and self._least_cost(choice) < self._merit(best)[1]:
                found = self._pursue(self._emptying(choice), now, passing)
                failures += self._merit(found) >= self._merit(best)
                best = min(best, found, key=self._merit)
        if effort != "greedy" and choices and self._least_cost(choices[-1]) < self._merit(best)[1]:
            squeezed = self._squeeze(self._emptying(choices[-1]), now, effort)
            best = min(best, squeezed, key=self._merit)
        empty = [machine for machine, residents in enumerate(best.residents) if not residents]
        return self._pursue(self._emptying(empty), best, effort)

    def _squeeze(self, aim: _Aim, now: Standing, effort: Effort) -> Standing:
        """For a packing with hardly any room, which the usual search buys with many moves.

        Machines may overflow, so that every exchange can gain a little, and moves start dear and
        get cheaper only as far as the last overflow needs.
        """
        translation, searcher = self._translation, self._searcher
        found: Assignment = translation.assignment(now.placement)
        for rung, price in enumerate(_MOVE_PRICES):
            instance = self._instance(aim, now, price)
            if rung == 0:
                found = searcher.greedy(instance, found, -1)
            share = 1 / (len(_MOVE_PRICES) - rung + 0.5)
            if effort == "thorough":
                seconds = min(share * searcher.time_left, _LONGEST_RUNG_SECONDS)
                found = searcher.in_threads(instance, found, -1, seconds)
            else:
                found = searcher.brief(instance, found, -1, self._brief_trials // 5, share)
        end = Standing(self._cluster, translation.placement(found))
        return end if end.aims < now.aims and end.aims[:-1] <= now.aims[:-1] else now

    @property
    def _brief_trials(self) -> int:
        trials = _BRIEF_TRIALS_PER_PROCESS * len(self._cluster.processes)
        return min(max(trials, _FEWEST_BRIEF_TRIALS), _MOST_BRIEF_TRIALS)

    def _least_cost(self, emptied: list[int]) -> int:
        translation = self._translation
        return int(translation.move_cost[np.isin(translation.original, emptied)].sum())

    def _merit(self, packed: Standing) -> tuple[int, int]:
        translation = self._translation
        is_moved = translation.assignment(packed.placement) != translation.original
        return packed.in_use, int(translation.move_cost[is_moved].sum())

    def _emptying(self, machines: list[int]) -> _Aim:
        return _Aim(self._ceiling, self._ceiling, emptied=machines)

    def _pursue(
        self, aim: _Aim, now: Standing, effort: Effort, *, is_last: bool = True
    ) -> Standing:
        translation, searcher = self._translation, self._searcher
        if not searcher.time_left:
            return now
        instance, start = self._instance(aim, now), translation.assignment(now.placement)
        # At this cost nothing but moves is paid for, and in the last search only the fewest.
        moves = int(translation.move_cost.sum())
        if is_last:
            moves = int(
                np.sort(translation.move_cost[translation.move_cost > 0])[: self.least_moves].sum()
            )
        enough = (moves + 1) * translation.move_weight - 1
        found = searcher.greedy(instance, start, -1 if is_last else enough)
        if effort == "brief":
            found = searcher.brief(instance, found, enough, self._brief_trials)
        elif effort == "thorough":
            found = searcher.thorough(instance, found, enough)
        return Standing(self._cluster, translation.placement(found))

    def _instance(self, aim: _Aim, now: Standing, move_price: float = 0.0) -> Instance:
        return self._translation.instance(
            now,
            aim.held,
            aim.line,
            is_mending=aim.is_mending,
            in_any_order=self.in_any_order,
            emptied=aim.emptied,
            stuck=self.stuck,
            move_price=move_price,
        )
