"""Finding an end state: the aims in turn, each holding what the ones before have reached.

One weighted sum of them all would overflow, or drown the last.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.lines import Table
from roadef_ray.planning.solvers.search.bundles import Gathering, split
from roadef_ray.planning.solvers.search.closings import Closings
from roadef_ray.planning.solvers.search.pursuit import Effort, Pursuit, is_met
from roadef_ray.planning.solvers.search.searching import Searcher
from roadef_ray.planning.solvers.search.translation import Aim

__all__ = ["Effort", "Stages"]

# Choices of machines to empty, or of processes to gather, that may fail before the search moves on.
_PATIENCE = 3
_SQUEEZES: dict[Effort, list[Effort]] = {
    "greedy": [],
    "brief": ["brief"],
    "thorough": ["brief", "thorough"],
}
_BRIEF_TRIALS_PER_PROCESS = 4_000
_FEWEST_BRIEF_TRIALS, _MOST_BRIEF_TRIALS = 1_500_000, 100_000_000


class Stages(Pursuit):
    def __init__(self, cluster: Cluster, searcher: Searcher) -> None:
        trials = max(_BRIEF_TRIALS_PER_PROCESS * len(cluster.processes), _FEWEST_BRIEF_TRIALS)
        super().__init__(cluster, searcher, min(trials, _MOST_BRIEF_TRIALS))
        self._aims = list(_aims(cluster, self._translation.capacity))
        self._last = ClusterEvaluation(cluster) if cluster.survive else None

    def solve(self, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        """Only the last search is ever thorough. The result's `hint` has restarts that it needs."""
        passing: Effort = "greedy" if effort == "greedy" else "brief"
        is_packing = self._cluster.is_packing
        self._unsurvivable.clear()
        now = self._gather(self._with_own_hint(now), passing)
        for aim in self._aims:
            if aim is self._aims[-1] and not is_packing:
                now = self._pursue(aim, now, effort)
            elif not is_met(aim, now):
                now = self._pursue(aim, now, passing, is_last=False)
        now = self._pack(now, effort, passing) if is_packing else now
        self._last = self._last and now
        return now

    def _with_own_hint(self, now: ClusterEvaluation) -> ClusterEvaluation:
        """A hint's room is kept free. With one for every machine, little could move."""
        if self._last and self._last.placement == now.placement:
            return self._last
        return ClusterEvaluation(self._cluster, now.placement) if now.hint else now

    def _gather(self, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        """Fused processes come together first. Those that then find no room stay apart."""
        wholes = split(now, self._translation.tallies.fused)
        wholes = [whole for whole in wholes if self.stuck.isdisjoint(whole)]
        for _ in range(_PATIENCE):
            if not (wholes and self._searcher.time_left):
                break
            gathering = Gathering(now, wholes)
            mended = ClusterEvaluation(self._cluster, gathering.placement)
            for aim in self._aims[:2]:
                if not is_met(aim, mended):
                    mended = self._pursue(aim, mended, effort, is_last=False)
            if (rest := gathering.without_failures(mended)) is None:
                return mended
            wholes = rest
        return now

    def _pack(self, now: ClusterEvaluation, effort: Effort, passing: Effort) -> ClusterEvaluation:
        """Bisect on the number of empty machines, and then try cheaper choices of as many."""
        closings = Closings(now, self._cluster.lines.ceiling.rounded)
        machines = len(self._cluster.machines)
        best, low, high = now, machines - now.in_use, closings.most
        count = high
        while low < high and self._searcher.time_left:
            for packed in self._packings(closings, count, now, passing):
                best = min(best, packed, key=self._merit)
                if machines - best.in_use >= count:
                    break
            else:
                high = count - 1
            low = max(low, machines - best.in_use)
            count = (low + high + 1) // 2

        failures, choices = 0, [] if best.in_use >= now.in_use else closings.choices(low)
        for choice in choices:
            if failures < _PATIENCE and self._least_cost(choice) < self._merit(best)[1]:
                found = self._pursue(self._emptying(choice), now, passing)
                failures += self._merit(found) >= self._merit(best)
                best = min(best, found, key=self._merit)
        # The actors may be slow to start, so a brief squeeze comes first.
        for each in _SQUEEZES[effort]:
            if choices and self._least_cost(choices[-1]) < self._merit(best)[1]:
                squeezed = self._squeeze(self._emptying(choices[-1]), now, each)
                best = min(best, squeezed, key=self._merit)
        empty = [machine for machine, is_used in enumerate(best.is_in_use) if not is_used]
        return self._pursue(self._emptying(empty), best, effort)

    def _packings(
        self, closings: Closings, count: int, now: ClusterEvaluation, effort: Effort
    ) -> Iterator[ClusterEvaluation]:
        """Attempts to empty so many machines: the roomiest choices, then those without the
        machines that resisted, and then a squeeze."""
        choices, packed = closings.choices(count)[:2], now
        for choice in choices:
            yield (packed := self._pursue(self._emptying(choice), now, effort, is_last=False))
        tried = choices[-1:]
        for _ in range(_PATIENCE - 1):
            resisting = {machine for each in tried for machine in each if packed.is_in_use[machine]}
            closings = closings.without(resisting)
            for choice in (tried := closings.choices(count)[: bool(resisting)]):
                yield (packed := self._pursue(self._emptying(choice), now, effort, is_last=False))
        if choices and effort != "greedy":
            yield self._squeeze(self._emptying(choices[0]), now, effort)

    def _least_cost(self, emptied: list[int]) -> int:
        translation = self._translation
        return int(translation.move_cost[np.isin(translation.original, emptied)].sum())

    def _emptying(self, machines: list[int]) -> Aim:
        return replace(_after_the_ceiling(self._cluster), emptied=machines)


def _aims(cluster: Cluster, capacity: Table) -> Iterator[Aim]:
    """All but `pack`, in their order."""
    yield Aim(capacity, capacity)
    yield Aim(capacity, capacity, is_mending=True)
    if cluster.survive:
        yield Aim(capacity, capacity, is_mending=True, must_survive=True)
    if (ceiling := cluster.lines.ceiling.rounded) != capacity:
        yield Aim(capacity, ceiling, must_survive=True)
    if (wishing := _after_the_ceiling(cluster)).has_wishes:
        yield wishing
    if lines := {line.is_floor: line.rounded for line in cluster.lines.goal}:
        yield replace(wishing, line=lines[False], floor=lines.get(True))


def _after_the_ceiling(cluster: Cluster) -> Aim:
    ceiling = cluster.lines.ceiling.rounded
    has_wishes = any(gate.binds == "wish" for gate in cluster.rules.gates)
    return Aim(ceiling, ceiling, must_survive=True, has_wishes=has_wishes)
