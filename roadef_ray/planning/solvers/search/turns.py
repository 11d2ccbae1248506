"""The search's turns in making a plan. Its end states are put in order, and go to the drafts."""

import time
from collections.abc import Callable
from functools import cached_property

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.planning.counting import least_batches
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.incumbent import Incumbent
from roadef_ray.planning.solvers.search.kernels import Kernels
from roadef_ray.planning.solvers.search.searching import Searcher
from roadef_ray.planning.solvers.search.stages import Effort, Stages

_RETRIES = 3


class Turns:
    def __init__(
        self,
        incumbent: Incumbent,
        dual_bound: DualBound,
        searcher: Searcher,
        kernels: Kernels,
        report: Callable[[str], None],
    ) -> None:
        self._incumbent, self._dual_bound, self._searcher = incumbent, dual_bound, searcher
        self._kernels, self._report = kernels, report
        self._is_packing = incumbent.cluster.is_packing
        self._greedy_end: ClusterEvaluation | None = None

    def greedy(self) -> ClusterEvaluation:
        if not self._greedy_end:
            self._stages.least_moves, began = self._dual_bound.least_moves, time.monotonic()
            self._greedy_end = self._stages.solve(self._incumbent.start, "greedy")
            with self._searcher.keeping_time_to_finish(began):
                self._reach(self._greedy_end, "greedy")
        return self._greedy_end

    def improve(self, *, is_exact: bool) -> None:
        """If the exact path is within reach, half of the time is left to it."""
        incumbent, searcher = self._incumbent, self._searcher
        if not self._wait_until(lambda: self._kernels.has_greedy):
            return
        greedy = self.greedy()
        if self._is_settled or not self._wait_until(lambda: self._kernels.has_all):
            return
        self._report("improving the plan")
        origin = min(incumbent.best.end, greedy, key=lambda end: end.objectives)
        # A greedy's choice of the machines to empty would only hold the search back.
        if self._is_packing and not is_exact:
            origin = incumbent.start
        self._stages.least_moves, kept = (
            self._dual_bound.least_moves,
            is_exact * searcher.time_left / 2,
        )
        searcher.deadline -= kept
        end = self._stages.solve(origin, "thorough")
        searcher.deadline += kept
        self._reach(end, "brief")

    def shorten(self) -> None:
        """Look for fewer batches, for a plan that is proven."""
        best = self._incumbent.best
        may_shorten = self._is_settled and not self._is_packing and self._kernels.has_all
        if may_shorten and len(best.batches) > least_batches(self._incumbent.start):
            self._report("looking for fewer batches")
            self._stages.least_moves = 0
            self._incumbent.reach(self._stages.solve(best.end, "brief"))

    @cached_property
    def _stages(self) -> Stages:
        return Stages(self._incumbent.cluster, self._searcher)

    @property
    def _is_settled(self) -> bool:
        return self._dual_bound.settles(self._incumbent.best.merit)

    def _wait_until(self, has_kernels: Callable[[], bool]) -> bool:
        """Return whether there is time left to use them."""
        while self._searcher.time_left and not has_kernels() and self._kernels.compile():
            self._report("compiling the kernels, which later runs need not")
            time.sleep(0.05)
        return self._searcher.time_left > 0

    def _reach(self, end: ClusterEvaluation, effort: Effort) -> None:
        """Put an end state in order. If that takes parking or fails, look for an easier one."""
        stages, incumbent = self._stages, self._incumbent
        found = incumbent.reach(end)
        if not (found.stuck or found.parkings):
            return
        misplaced = {breach.process for breach in incumbent.start.breaches}
        for _ in range(_RETRIES):
            if found.stuck and self._searcher.time_left:
                stages.stuck.add(min(found.stuck, key=misplaced.__contains__))
                stages.stuck.update(found.stuck[len(found.stuck) // 2 + 1 :][_RETRIES:])
                found = incumbent.reach(stages.solve(incumbent.start, effort))
        stages.stuck, stages.in_any_order = set(), True
        incumbent.reach(stages.solve(incumbent.start, effort))
        stages.in_any_order = False
