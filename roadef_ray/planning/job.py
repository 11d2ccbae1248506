"""From a cluster to its plan: the planner, and what comes before and after it."""

from collections.abc import Callable

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.model import Batches, changed
from roadef_ray.cluster.replay import replay
from roadef_ray.planning.counting import least_price
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.explanations.releases import hints, releases
from roadef_ray.planning.gains import without_small_gains
from roadef_ray.planning.incumbent import Candidate
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.planner import Planner
from roadef_ray.planning.sequencing import order
from roadef_ray.planning.solvers.search.engine import SearchEngine
from roadef_ray.planning.solvers.search.stage import Effort
from roadef_ray.planning.sparing import sparing

# For finding out what each `--release` would gain: at most so many seconds, and such a share.
_HINT_SECONDS, _HINT_SHARE = 3.0, 0.1
# For explaining what stays broken, which takes a look at every machine for each rule.
_REASON_SECONDS, _SECONDS_PER_LOOK = 1.5, 8e-6


class PlanJob:
    """`report` hears of each phase, and with no text of each better plan."""

    def __init__(
        self, cluster: Cluster, engine: SearchEngine, report: Callable[[str], None]
    ) -> None:
        self._cluster, self._engine, self._report = cluster, engine, report
        self._planner = Planner(cluster, engine, report)
        self._start = self._planner.start
        # What holds for every plan. A planner that had fewer processes free may know more.
        self._dual_bound = self._planner.dual_bound
        self._trimmed: Candidate | None = None
        self._hints: list[str] = []
        self.has_run_out_of_time = False

    @property
    def best(self) -> Candidate:
        return self._trimmed or self._planner.best

    @property
    def is_proven(self) -> bool:
        """Leaving out small gains spoils the proof of the fewest moves, unless none is left."""
        is_whole = not (self._trimmed and self._trimmed.batches)
        return is_whole and self._dual_bound.settles(self._planner.best.merit)

    @property
    def has_finished(self) -> bool:
        """Whether more time would have been of no use."""
        return self._planner.has_finished or self._planner.is_proven

    def run(self, *, uses_all_time: bool) -> None:
        engine, cluster = self._engine, self._cluster
        for_hints = min(_HINT_SECONDS, _HINT_SHARE * engine.time_left) * bool(releases(cluster))
        # A goal with one rule is met or not, and a long search for better targets is not worth it.
        effort: Effort = "brief" if cluster.goal_kind.only_rule else "thorough"
        looks = len(self._start.breaches) * len(cluster.machines)
        for_reasons = min(_REASON_SECONDS, _SECONDS_PER_LOOK * looks, engine.time_left / 8)
        with engine.sparing(for_hints + for_reasons):
            self._spare()
            self._planner.solve(effort, uses_all_time=uses_all_time)
            self._planner.finish()
            self._follow_the_mean()
            self.has_run_out_of_time = engine.time_left < 1
        self._trim()
        self._hints = list(hints(self.best.end, lambda: engine.time_left))

    def plan(self, stop_reason: str | None, notes: list[str], warnings: list[str]) -> Plan:
        best, bound, cluster = self.best, self._dual_bound, self._cluster
        if cluster.survive:
            replay(cluster, best.batches, best.end.witness)
        end = best.end
        if end.cluster.spared:
            free = changed(cluster, mean=end.cluster.mean) if end.cluster.mean else cluster
            end = ClusterEvaluation(free, end.placement, end.witness)
        is_bounded = best.merit.objectives == bound.objectives and best.merit.cost >= bound.cost
        return Plan(
            self._start,
            end,
            best.batches,
            least_moves=bound.least_moves if is_bounded else None,
            optimal=self.is_proven,
            stop_reason=stop_reason,
            proven=bound.proven(self._planner.best.merit.objectives),
            least_price=self._least_price(),
            hints=self._hints,
            notes=notes,
            warnings=warnings,
        )

    def _spare(self) -> None:
        def solve(cluster: Cluster) -> tuple[Candidate, Objectives]:
            self._report("finding out what must move")
            planner = Planner(cluster, self._engine)
            with self._engine.sparing(self._engine.time_left / 2):
                planner.solve("brief")
            return planner.best, planner.dual_bound.objectives

        spared, batches, is_exact, bound = sparing(self._start, solve)
        if bound:
            self._dual_bound.learn(bound)
        if spared or batches:
            self._replan(changed(self._cluster, spared=spared), batches)
            self._dual_bound = self._planner.dual_bound if is_exact else self._dual_bound

    def _follow_the_mean(self) -> None:
        """A closed machine that sheds load shifts the mean, and the next plan would go on."""
        lines, first = self._planner.cluster.lines, self._planner
        if not (
            lines.goal and any(machine.state == "closed" for machine in first.cluster.machines)
        ):
            return
        batches, planner, mean = list(first.best.batches), first, lines.mean
        while planner.best.batches and self._engine.time_left:
            planner = planner.sequel()
            if planner.cluster.lines.mean == mean:
                break
            mean = planner.cluster.lines.mean
            planner.solve("brief")
            planner.finish()
            batches += planner.best.batches
        if len(batches) > len(first.best.batches):
            known = self._dual_bound.objectives._replace(goal=0)
            self._replan(changed(first.cluster, mean=tuple(mean)), batches)
            self._dual_bound = DualBound(
                ClusterEvaluation(changed(self._cluster, mean=tuple(mean)))
            )
            self._dual_bound.learn(known)

    def _replan(self, cluster: Cluster, batches: Batches) -> None:
        self._planner = Planner(cluster, self._engine, self._report)
        self._planner.incumbent.reach(self._planner.incumbent.consider(batches).end)

    def _trim(self) -> None:
        best, cluster = self._planner.best, self._planner.cluster
        if not (cluster.least_gain and cluster.lines.goal and best.batches):
            return
        if (placement := without_small_gains(cluster, best.end.placement)) == best.end.placement:
            return
        found = order(cluster, placement)
        end = ClusterEvaluation(cluster, replay(cluster, found.batches), best.end.witness)
        if not found.stuck and end.objectives[:-1] <= best.end.objectives[:-1]:
            self._trimmed = Candidate(found.batches, end)

    def _least_price(self) -> float | None:
        """Of any plan that is as good in the aims before it."""
        reached, bound = self.best.merit.objectives, self._dual_bound.objectives
        if not (self._cluster.is_packing and self._cluster.prices):
            return None
        bounds = [bound.goal] * (reached[:-1] == bound[:-1])
        bounds += [least_price(self._start)] * (not reached.broken and not reached.above_ceiling)
        return float(max(bounds)) if bounds else None
