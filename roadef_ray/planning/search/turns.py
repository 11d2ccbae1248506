"""The search's turns in making a plan. Its end states are put in order, and go to the drafts."""

import time
from collections.abc import Callable
from functools import cached_property

from roadef_ray.cluster.standing import Standing
from roadef_ray.planning.drafts import Drafts
from roadef_ray.planning.least import least_batches
from roadef_ray.planning.proof import Proof
from roadef_ray.planning.search.kernels import Kernels
from roadef_ray.planning.search.searching import Searcher
from roadef_ray.planning.search.stages import Effort, Stages

_RETRIES = 3


class Turns:
    def __init__(
        self,
        drafts: Drafts,
        proof: Proof,
        searcher: Searcher,
        kernels: Kernels,
        report: Callable[[str], None],
    ) -> None:
        self._drafts, self._proof, self._searcher = drafts, proof, searcher
        self._kernels, self._report = kernels, report
        self._is_packing = drafts.cluster.goal == "pack"
        self._greedy_end: Standing | None = None

    def greedy(self) -> Standing:
        if not self._greedy_end:
            self._stages.least_moves, began = self._proof.least_moves, time.monotonic()
            self._greedy_end = self._stages.solve(self._drafts.start, "greedy")
            with self._searcher.keeping_time_to_finish(began):
                self._reach(self._greedy_end, "greedy")
        return self._greedy_end

    def improve(self, *, is_exact: bool) -> None:
        """If the exact path is within reach, half of the time is left to it."""
        drafts, searcher = self._drafts, self._searcher
        if not self._wait_until(lambda: self._kernels.has_greedy):
            return
        greedy = self.greedy()
        if self._is_settled or not self._wait_until(lambda: self._kernels.has_all):
            return
        self._report("improving the plan")
        origin = min(drafts.best.end, greedy, key=lambda end: end.aims)
        # A greedy's choice of the machines to empty would only hold the search back.
        if self._is_packing and not is_exact:
            origin = drafts.start
        self._stages.least_moves, kept = self._proof.least_moves, is_exact * searcher.time_left / 2
        searcher.deadline -= kept
        end = self._stages.solve(origin, "thorough")
        searcher.deadline += kept
        self._reach(end, "brief")

    def shorten(self) -> None:
        """Look for fewer batches, for a plan that is proven."""
        best = self._drafts.best
        may_shorten = self._is_settled and not self._is_packing and self._kernels.has_all
        if may_shorten and len(best.batches) > least_batches(self._drafts.start):
            self._report("looking for fewer batches")
            self._stages.least_moves = 0
            self._drafts.reach(self._stages.solve(best.end, "brief"))

    @cached_property
    def _stages(self) -> Stages:
        return Stages(self._drafts.cluster, self._searcher)

    @property
    def _is_settled(self) -> bool:
        return self._proof.settles(self._drafts.best.merit)

    def _wait_until(self, has_kernels: Callable[[], bool]) -> bool:
        """Return whether there is time left to use them."""
        while self._searcher.time_left and not has_kernels() and self._kernels.compile():
            self._report("compiling the kernels, which later runs need not")
            time.sleep(0.05)
        return self._searcher.time_left > 0

    def _reach(self, end: Standing, effort: Effort) -> None:
        """Put an end state in order. If that takes parking or fails, look for an easier one."""
        stages, drafts = self._stages, self._drafts
        found = drafts.reach(end)
        if not (found.stuck or found.parkings):
            return
        misplaced = {breach.process for breach in drafts.start.breaches}
        for _ in range(_RETRIES):
            if found.stuck and self._searcher.time_left:
                stages.stuck.add(min(found.stuck, key=misplaced.__contains__))
                stages.stuck.update(found.stuck[len(found.stuck) // 2 + 1 :][_RETRIES:])
                found = drafts.reach(stages.solve(drafts.start, effort))
        stages.stuck, stages.in_any_order = set(), True
        drafts.reach(stages.solve(drafts.start, effort))
        stages.in_any_order = False
