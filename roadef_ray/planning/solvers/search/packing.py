"""The search for the machines to empty: as many as can be, or the dearest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.planning.solvers.search.closings import Closings
from roadef_ray.planning.solvers.search.stage import Effort, StageSearch, after_the_ceiling
from roadef_ray.planning.solvers.search.translation import Stage
from roadef_ray.proving.integer import Budget

# Choices of machines to empty that may fail before the search moves on.
_PATIENCE = 3
_SQUEEZES: dict[Effort, list[Effort]] = {
    "greedy": [],
    "brief": ["brief"],
    "thorough": ["brief", "thorough"],
}
# Shares of the load that the remaining machines have to spare. Less is cheaper, and harder to pack.
_MARGINS = (0.0, 0.01, 0.03, 0.06, 0.12, 0.25, 0.5)
_KNAPSACK_SECONDS = 1.0


class Packing:
    def __init__(self, search: StageSearch, now: ClusterEvaluation, effort: Effort) -> None:
        self._search, self._now, self._effort = search, now, effort
        self._passing: Effort = "greedy" if effort == "greedy" else "brief"
        self._closings, self._best = Closings(now, now.cluster.lines.ceiling.rounded), now

    def run(self) -> ClusterEvaluation:
        if self._now.cluster.prices:
            self._by_price()
        else:
            self._by_count()
        empty = [machine for machine, is_used in enumerate(self._best.is_in_use) if not is_used]
        return self._search.run(self._emptying(empty), self._best, self._effort)

    def _by_count(self) -> None:
        """Bisect on the number of empty machines, and then try cheaper choices of as many."""
        search, now, machines = self._search, self._now, len(self._now.cluster.machines)
        low, high = machines - now.in_use, self._closings.most
        count = high
        while low < high and search.engine.time_left:
            for packed in self._attempts(count):
                self._keep(packed)
                if machines - self._best.in_use >= count:
                    break
            else:
                high = count - 1
            low = max(low, machines - self._best.in_use)
            count = (low + high + 1) // 2

        failures, choices = 0, self._closings.choices(low) if self._best.in_use < now.in_use else []
        for choice in choices:
            if failures < _PATIENCE and self._may_be_cheaper(choice):
                failures += not self._keep(search.run(self._emptying(choice), now, self._passing))
        # The actors may be slow to start, so a brief squeeze comes first.
        for effort in _SQUEEZES[self._effort]:
            if choices and self._may_be_cheaper(choices[-1]):
                self._keep(search.squeeze(self._emptying(choices[-1]), now, effort))

    def _attempts(self, count: int) -> Iterator[ClusterEvaluation]:
        """The roomiest choices, then those without the machines that resisted, then a squeeze."""
        closings, packed = self._closings, self._now
        choices = closings.choices(count)[:2]
        for choice in choices:
            yield (packed := self._try(choice))
        tried = choices[-1:]
        for _ in range(_PATIENCE - 1):
            resisting = {machine for each in tried for machine in each if packed.is_in_use[machine]}
            closings = closings.without(resisting)
            for choice in (tried := closings.choices(count)[: bool(resisting)]):
                yield (packed := self._try(choice))
        if choices and self._passing != "greedy":
            yield self._search.squeeze(self._emptying(choices[0]), self._now, self._passing)

    def _by_price(self) -> None:
        """The cheapest machines that have the room, with ever more to spare until all fits."""
        engine, machines = self._search.engine, self._now.cluster.machines
        whole = sum(machine.price for machine in machines)
        for margin in _MARGINS:
            closings = self._closings
            for _ in range(_PATIENCE):
                budget = Budget(
                    min(_KNAPSACK_SECONDS, engine.time_left / 8), lambda: engine.time_left
                )
                choice = closings.dearest(margin, budget)
                if whole - sum(machines[machine].price for machine in choice) >= self._best.price:
                    break
                self._keep(packed := self._try(choice))
                if not (resisting := [machine for machine in choice if packed.is_in_use[machine]]):
                    return
                closings = closings.without(resisting)

    def _try(self, emptied: list[int]) -> ClusterEvaluation:
        return self._search.run(self._emptying(emptied), self._now, self._passing, is_last=False)

    def _keep(self, found: ClusterEvaluation) -> bool:
        """Return whether it is the best so far."""
        self._best = min(best := self._best, found, key=self._search.merit)
        return self._best is not best

    def _may_be_cheaper(self, emptied: list[int]) -> bool:
        translation = self._search.translation
        least = int(translation.move_cost[np.isin(translation.original, emptied)].sum())
        return least < self._search.merit(self._best)[1]

    def _emptying(self, machines: list[int]) -> Stage:
        return replace(after_the_ceiling(self._now.cluster), emptied=machines)
