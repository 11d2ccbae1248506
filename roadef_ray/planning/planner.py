"""One flow for every size: a greedy, the integer program and the kernels' search, in turns.

Each goes on from the best plan of the others, and all stop once that meets the dual bound.
"""

import math
import time
from collections.abc import Callable
from fractions import Fraction

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import changed
from roadef_ray.planning.counting import is_frozen
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.incumbent import Candidate, Incumbent
from roadef_ray.planning.sequencing import in_batches
from roadef_ray.planning.solvers import enumeration
from roadef_ray.planning.solvers.greedy import greedy_moves
from roadef_ray.planning.solvers.integer.departures import bound_departures
from roadef_ray.planning.solvers.integer.failover import settle_losses
from roadef_ray.planning.solvers.integer.solver import IntegerSolver, is_within_reach
from roadef_ray.planning.solvers.integer.ties import break_ties
from roadef_ray.planning.solvers.polish import polish
from roadef_ray.planning.solvers.search.driver import SearchDriver
from roadef_ray.planning.solvers.search.engine import SearchEngine
from roadef_ray.planning.solvers.search.stage import Effort
from roadef_ray.proving.integer import Budget

# Up to so many pairs of a process and a machine, the integer program usually ends the matter.
_ORDINARY_PAIRS = 10_000
# The integer program's turn: at most so many seconds, and this share of those that are left.
_ORDINARY_TURN, _SHORT_TURN = (15.0, 0.85), (6.0, 0.3)
_COMPILING_SECONDS = 25.0
# An integer program that takes longer than this has the kernels compiled beside it.
_PATIENCE_SECONDS = 2.0
_BOUND_SECONDS = _TIES_SECONDS = 2.0
_POLISH_SECONDS = 0.7
# Where a ceiling or goal is out of reach, a search can always scrape off a little more. Less than
# this share of the excess is not worth a plan.
_WORTHWHILE = Fraction(1, 100)


def is_ordinary(cluster: Cluster) -> bool:
    """A process that cannot move counts as a few pairs."""
    processes, machines = len(cluster.processes), len(cluster.machines)
    fixed = processes - cluster.rules.movable
    return (processes - fixed) * machines + fixed * min(machines, 4) <= _ORDINARY_PAIRS


class Planner:
    """`report` hears of each phase, and with no text of each better plan."""

    def __init__(
        self, cluster: Cluster, engine: SearchEngine, report: Callable[[str], None] = lambda _: None
    ) -> None:
        self.cluster, self._engine, self._report = cluster, engine, report
        self.incumbent = Incumbent(cluster, lambda: report(""), self._time_left)
        self.start = self.incumbent.start
        self.dual_bound = DualBound(self.start)
        # Whether more time would have been of no use.
        self.has_finished = False
        self._search = SearchDriver(self.incumbent, self.dual_bound, engine, report)

    @property
    def best(self) -> Candidate:
        return self.incumbent.best

    @property
    def is_proven(self) -> bool:
        return self.dual_bound.settles(self.best.merit)

    def solve(self, effort: Effort, *, uses_all_time: bool = False) -> None:
        """Unless it `uses_all_time`, it ends once more of that seems to be of little use."""
        if self.is_proven:
            return
        if is_frozen(self.start):
            self._accept_the_start()
            return
        self._make_first_plan()
        if self._is_open and not enumeration.is_tiny(self.cluster):
            budget = Budget(min(_BOUND_SECONDS, self._time_left() / 4), self._time_left)
            bound_departures(self.start, self.dual_bound, budget)
        is_exact = self._is_open and is_within_reach(self.cluster)
        if is_exact:
            self._solve_exactly(self._turn())
        if self._is_open:
            before = self.best
            self._search.improve(effort, is_exact=is_exact)
            if is_exact and self._is_open and (uses_all_time or self.best is not before):
                rest = self._time_left() - _TIES_SECONDS
                self._solve_exactly(rest if uses_all_time else min(rest, self._turn()))
        self._settle_losses(min(_BOUND_SECONDS, self._time_left()))

    def finish(self) -> None:
        """Choose among plans that are equal in their aims and move cost."""
        if not (self.best.batches and self._time_left()):
            return
        if not is_ordinary(self.cluster):
            self._search.shorten()
        elif self._is_worthwhile():
            self._report("choosing among equal plans")
            break_ties(self.incumbent, self._time_left)
            until = max(0, self._time_left() - _POLISH_SECONDS)
            polish(self.incumbent, lambda: self._time_left() > until)
        else:
            self.incumbent.best = Candidate([], self.start)

    def sequel(self) -> "Planner":
        """For the cluster as the best plan leaves it."""
        after = self.cluster.placed(self.best.end.placement)
        if after.max_moves is not None:
            after = changed(after, max_moves=after.max_moves - len(self.best.moved))
        return Planner(after, self._engine)

    @property
    def _is_open(self) -> bool:
        return not (self.is_proven or self.has_finished) and self._time_left() > 0

    def _time_left(self) -> float:
        return self._engine.time_left

    def _accept_the_start(self) -> None:
        """All that is left to ask is whether it survives."""
        is_certain = self._settle_losses(self._time_left())
        if is_certain:
            self.dual_bound.learn(self.best.end.objectives)
        self.has_finished = is_certain

    def _settle_losses(self, seconds: float) -> bool:
        """Return whether every loss that the best plan does not survive cannot be."""
        if not self.best.end.unsurvived:
            return True
        failover, is_certain = settle_losses(self.best.end, Budget(seconds, self._time_left))
        end = self.incumbent.consider(self.best.batches, failover).end
        return is_certain and failover.keys() == end.witness.keys()

    def _make_first_plan(self) -> None:
        self._report("making a first plan")
        if not is_ordinary(self.cluster) and self._engine.has_greedy:
            self._search.greedy()
            return
        if not is_ordinary(self.cluster):
            self._engine.compile()
        began, until = time.monotonic(), self._time_left() / 2
        moves = greedy_moves(self.start, lambda: self._time_left() > until)
        with self._engine.keeping_time_to_finish(began):
            self.incumbent.reach(self.incumbent.consider(in_batches(self.cluster, moves)).end)

    def _turn(self) -> float:
        seconds, share = _ORDINARY_TURN if is_ordinary(self.cluster) else _SHORT_TURN
        if not self._engine.has_greedy:
            return min(_COMPILING_SECONDS, _ORDINARY_TURN[1] * self._time_left())
        return min(seconds, share * self._time_left())

    def _solve_exactly(self, seconds: float) -> None:
        self._report("solving exactly")
        patient_until = time.monotonic() + _PATIENCE_SECONDS

        def may_go_on() -> float:
            nonlocal patient_until
            if time.monotonic() > patient_until:
                patient_until = math.inf
                self._engine.compile()
            return self._time_left()

        self.has_finished = IntegerSolver(self.incumbent, self.dual_bound, seconds, may_go_on).run()
        if not self.is_proven and enumeration.is_tiny(self.cluster):
            self._enumerate()
        while self.has_finished and self._time_left() and self._plan_again():
            pass

    def _enumerate(self) -> None:
        found = enumeration.best_orders(self.cluster, self.dual_bound.objectives, self._time_left)
        for batches in found.orders:
            self.incumbent.reach(self.incumbent.consider(batches).end)
        if found.is_complete:
            self.dual_bound.learn(self.best.merit.objectives, self.best.merit.cost)

    def _plan_again(self) -> bool:
        """Where deadlocks keep a plan from its bound, a second one may get further."""
        best = self.best
        if best.end.objectives <= self.dual_bound.objectives or not best.batches:
            return False
        sequel = self.sequel()
        sequel._solve_exactly(self._turn())
        if sequel.best.batches:
            self.incumbent.reach(self.incumbent.consider(best.batches + sequel.best.batches).end)
        return self.best.end.objectives < best.end.objectives

    def _is_worthwhile(self) -> bool:
        before, after, kept = self.start.objectives, self.best.end.objectives, 1 - _WORTHWHILE
        least_gain = before._replace(
            above_ceiling=kept * before.above_ceiling,
            goal=before.goal if self.cluster.is_packing else kept * before.goal,
        )
        is_gain = (now < then for now, then in zip(after, least_gain, strict=True))
        return after == self.dual_bound.objectives or self.has_finished or any(is_gain)
