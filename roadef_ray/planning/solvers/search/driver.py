"""The search's part in a plan: it runs the stages, and gives their end states to the incumbent."""

import time
from collections.abc import Callable
from functools import cached_property

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.rules.forms import Skew
from roadef_ray.planning.counting import least_batches
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.incumbent import Incumbent
from roadef_ray.planning.sequencing import Order, in_batches
from roadef_ray.planning.solvers.greedy import moves_under_skews
from roadef_ray.planning.solvers.search.bundles import Gathering, split
from roadef_ray.planning.solvers.search.engine import SearchEngine
from roadef_ray.planning.solvers.search.packing import Packing
from roadef_ray.planning.solvers.search.stage import Effort, StageSearch, is_met, stages
from roadef_ray.planning.solvers.search.translation import Stage

# Of an end state that has no order, and of processes to gather.
_RETRIES = 3


class SearchDriver:
    def __init__(
        self,
        incumbent: Incumbent,
        dual_bound: DualBound,
        engine: SearchEngine,
        report: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._incumbent, self._dual_bound, self._cluster = incumbent, dual_bound, incumbent.cluster
        self._engine, self._report = engine, report
        self._greedy_end: ClusterEvaluation | None = None
        self._last = ClusterEvaluation(self._cluster) if self._cluster.survive else None

    def greedy(self) -> ClusterEvaluation:
        if not self._greedy_end:
            self._search.least_moves, began = self._dual_bound.least_moves, time.monotonic()
            self._greedy_end = self.solve(self._origin, "greedy")
            with self._engine.keeping_time_to_finish(began):
                found = self._incumbent.reach(self._greedy_end)
            self._ease(found, "greedy")
        return self._greedy_end

    def improve(self, effort: Effort, *, is_exact: bool) -> None:
        """If the integer program is within reach, half of the time is left to it."""
        engine = self._engine
        if not self._wait_until(lambda: engine.has_greedy):
            return
        greedy = self.greedy()
        if self._is_settled or not self._wait_until(lambda: engine.has_all):
            return
        self._report("improving the plan")
        origin = min(self._incumbent.best.end, greedy, key=lambda end: end.objectives)
        # A greedy's choice of the machines to empty would only hold the search back.
        if self._cluster.is_packing and not is_exact:
            origin = self._origin
        self._search.least_moves = self._dual_bound.least_moves
        with engine.sparing(is_exact * engine.time_left / 2):
            end = self.solve(origin, effort)
        self._ease(self._incumbent.reach(end), "brief")

    def shorten(self) -> None:
        """Look for fewer batches, for a plan that is proven."""
        best = self._incumbent.best
        may_shorten = self._is_settled and not self._cluster.is_packing and self._engine.has_all
        if may_shorten and len(best.batches) > least_batches(self._incumbent.start):
            self._report("looking for fewer batches")
            self._search.least_moves = 0
            self._incumbent.reach(self.solve(best.end, "brief"))

    def solve(self, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        """Only the last search is ever thorough. The result's `hint` has restarts that it needs."""
        passing: Effort = "greedy" if effort == "greedy" else "brief"
        search, is_packing = self._search, self._cluster.is_packing
        search.unsurvivable.clear()
        now = self._gather(self._with_own_hint(now), passing)
        for stage in self._stages:
            if stage is self._stages[-1] and not is_packing:
                now = search.run(stage, now, effort)
            elif not is_met(stage, now):
                now = search.run(stage, now, passing, is_last=False)
        now = Packing(search, now, effort).run() if is_packing else now
        self._last = self._last and now
        return now

    @cached_property
    def _search(self) -> StageSearch:
        return StageSearch(self._cluster, self._engine)

    @cached_property
    def _stages(self) -> list[Stage]:
        return list(stages(self._cluster))

    @cached_property
    def _origin(self) -> ClusterEvaluation:
        start = self._incumbent.start
        if not any(isinstance(form, Skew) for form in self._cluster.rules.forms):
            return start
        moves = moves_under_skews(start, lambda: self._engine.time_left)
        return self._incumbent.consider(in_batches(self._cluster, moves)).end

    @property
    def _is_settled(self) -> bool:
        return self._dual_bound.settles(self._incumbent.best.merit)

    def _wait_until(self, has_kernels: Callable[[], bool]) -> bool:
        """Return whether there is time left to use them."""
        while self._engine.time_left and not has_kernels() and self._engine.compile():
            self._report("compiling the kernels, which later runs need not")
            time.sleep(0.05)
        return self._engine.time_left > 0

    def _ease(self, found: Order, effort: Effort) -> None:
        """Where the order of an end state takes parking or fails, look for an easier one."""
        search, incumbent = self._search, self._incumbent
        if not (found.stuck or found.parkings):
            return
        misplaced = {breach.process for breach in incumbent.start.breaches}
        for _ in range(_RETRIES):
            if found.stuck and self._engine.time_left:
                search.stuck.add(min(found.stuck, key=misplaced.__contains__))
                search.stuck.update(found.stuck[len(found.stuck) // 2 + 1 :][_RETRIES:])
                found = incumbent.reach(self.solve(self._origin, effort))
        search.stuck, search.in_any_order = set(), True
        incumbent.reach(self.solve(self._origin, effort))
        search.in_any_order = False

    def _with_own_hint(self, now: ClusterEvaluation) -> ClusterEvaluation:
        """A hint's room is kept free. With one for every machine, little could move."""
        if self._last and self._last.placement == now.placement:
            return self._last
        return ClusterEvaluation(self._cluster, now.placement) if now.hint else now

    def _gather(self, now: ClusterEvaluation, effort: Effort) -> ClusterEvaluation:
        """Fused processes come together first. Those that then find no room stay apart."""
        search = self._search
        wholes = [w for w in split(now, search.translation.fused) if search.stuck.isdisjoint(w)]
        for _ in range(_RETRIES):
            if not (wholes and self._engine.time_left):
                break
            gathering = Gathering(now, wholes)
            mended = ClusterEvaluation(self._cluster, gathering.placement)
            for stage in self._stages[:2]:
                if not is_met(stage, mended):
                    mended = search.run(stage, mended, effort, is_last=False)
            if (rest := gathering.without_failures(mended)) is None:
                return mended
            wholes = rest
        return now
