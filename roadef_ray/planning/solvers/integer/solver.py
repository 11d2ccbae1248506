"""Solving a cluster's aims in turn, until an end state has a safe order."""

import math
import time
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.incumbent import Incumbent
from roadef_ray.planning.solvers.integer.classes import Scales, equivalence_classes
from roadef_ray.planning.solvers.integer.deadlocks import Deadlock, deadlock
from roadef_ray.planning.solvers.integer.objectives import Found, Lexicographic
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.proving.integer import Budget

_MOST_VARIABLES = 50_000
_MOST_DEADLOCKS = 25
# Of the time that is left, for a solve that others must follow.
_SHARE, _HOPEFUL_SHARE = 0.5, 0.6


def is_within_reach(cluster: Cluster) -> bool:
    """A process that cannot move has one variable, and each class of the others one a machine."""
    machines, rules = len(cluster.machines), cluster.rules
    if rules.movable * machines > 20 * _MOST_VARIABLES:
        return False
    widths = (
        machines if rules.may_move(each.members[0]) else 1 for each in equivalence_classes(cluster)
    )
    return sum(widths) <= _MOST_VARIABLES


class _Variant(NamedTuple):
    """Which end states a solve allows. Only the one that allows all can prove an aim."""

    deadlocks: tuple[Deadlock, ...] = ()
    in_any_order: bool = False


_EVERY_END = _Variant()


class _Solution(NamedTuple):
    end: ClusterEvaluation | None
    least_cost: Fraction | int  # of the variant's end states that have the dual bound's objectives


class IntegerSolver:
    """It gives its end states to the incumbent, and its bounds to the dual bound."""

    def __init__(
        self,
        incumbent: Incumbent,
        dual_bound: DualBound,
        seconds: float,
        may_go_on: Callable[[], object],
    ) -> None:
        self._incumbent, self._dual_bound, self._may_go_on = incumbent, dual_bound, may_go_on
        self._until, self._scales = time.monotonic() + seconds, Scales(incumbent.cluster)
        # Whether every solve has had the time that it needed.
        self._has_finished = True

    def run(self) -> bool:
        """Return whether more time would be of no use."""
        incumbent, dual_bound = self._incumbent, self._dual_bound
        end, least_cost = self._solve(_EVERY_END)
        dual_bound.learn(dual_bound.objectives, least_cost)
        if end and not self._is_settled:
            reached = incumbent.reach(end)
            # An end state that misses the bound though all was solved is an effect of rounding.
            is_rounded = self._has_finished and end.objectives != dual_bound.objectives
            if (reached.stuck or reached.parkings or is_rounded) and not self._is_settled:
                if safe := self._solve(_Variant(in_any_order=True)).end:
                    incumbent.reach(safe)
                self._cut_off(deadlock(incumbent.start, end, reached), end.objectives, least_cost)
        return self._is_settled or self._has_finished

    @property
    def _is_settled(self) -> bool:
        return self._dual_bound.settles(self._incumbent.best.merit)

    def _budget(self, share: float) -> Budget:
        return Budget(share * (self._until - time.monotonic()), self._may_go_on)

    def _cut_off(self, first: Deadlock, objectives: Objectives, least_cost: Fraction | int) -> None:
        """One deadlock after the other, until the best end state that is left has an order."""
        incumbent, dual_bound, deadlocks = self._incumbent, self._dual_bound, [first]
        # A plan that parks ends in some end state too, and pays for one more move than that.
        movable = (p for p in incumbent.cluster.processes if not (p.pinned or p.daemon))
        with_parking = least_cost + min((process.move_cost for process in movable), default=0)
        while deadlocks[-1].moves and len(deadlocks) <= _MOST_DEADLOCKS and not self._is_settled:
            end, without_parking = self._solve(_Variant(tuple(deadlocks)))
            if all(each.is_proven for each in deadlocks):
                dual_bound.learn(dual_bound.objectives, min(without_parking, with_parking))
            if not end:
                return
            if (
                end.objectives,
                without_parking * (end.objectives == dual_bound.objectives),
            ) >= incumbent.best.merit[:2]:
                return
            reached = incumbent.reach(end)
            if not (reached.stuck or reached.parkings) and end.objectives <= objectives:
                return
            deadlocks.append(deadlock(incumbent.start, end, reached))

    def _solve(self, variant: _Variant) -> _Solution:
        """Most clusters can meet every aim, which then takes one solve."""
        dual_bound, share = self._dual_bound, _SHARE if variant.in_any_order else 1.0
        best = self._incumbent.best.end if variant is _EVERY_END else None
        start = best if best and best.objectives == dual_bound.objectives else None
        (hopeful := self._program(variant)).hold_all(dual_bound.objectives)
        budget = self._budget(share if start else share * _HOPEFUL_SHARE)
        found = hopeful.cheapen(budget, start, dual_bound.cost)
        least_cost = self._least_cost(found)
        if found.end or start:
            return _Solution(found.end, least_cost)

        lexicographic = self._program(variant)
        end = self._in_turn(lexicographic, best, share, may_prove=variant is _EVERY_END)
        found = lexicographic.cheapen(self._budget(share), end, 0) if end else Found(None, math.inf)
        cheapest = self._least_cost(found)
        if variant is _EVERY_END:
            least_cost = (
                cheapest if end and found.end and end.objectives == dual_bound.objectives else 0
            )
        return _Solution(found.end or end, least_cost)

    def _program(self, variant: _Variant) -> Lexicographic:
        deadlocks, in_any_order = variant
        program = Program(self._incumbent.start, in_any_order=in_any_order, merges=not deadlocks)
        for each in deadlocks:
            each.cut_off(program)
        return Lexicographic(program)

    def _in_turn(
        self,
        lexicographic: Lexicographic,
        end: ClusterEvaluation | None,
        share: float,
        *,
        may_prove: bool,
    ) -> ClusterEvaluation | None:
        """Each aim holds the ones before it."""
        for position, aim in enumerate(Objectives._fields):
            known, count = self._dual_bound.objectives, position + 1
            if not end or (end.objectives[position] and end.objectives[:count] != known[:count]):
                found, is_best = lexicographic.improve(aim, self._budget(share * _SHARE), end)
                self._has_finished &= is_best or found.bound == math.inf
                ends = filter(None, (found.end, end))
                if not (end := min(ends, key=lambda each: each.objectives[:count], default=None)):
                    return None
                if may_prove and aim == "goal":
                    self._learn_least_price(end, found.bound)
                if may_prove := may_prove and is_best and end is found.end:
                    self._dual_bound.learn(
                        Objectives._make([*end.objectives[:count], *[0] * len(known[count:])])
                    )
            lexicographic.hold(aim, end.objectives[position])
        return end

    def _learn_least_price(self, end: ClusterEvaluation, bound: float) -> None:
        """Even a solve that did not finish has one."""
        known, reached = self._dual_bound.objectives, end.objectives
        if end.cluster.is_packing and math.isfinite(bound) and reached[:-1] == known[:-1]:
            least = min(self._scales.least_price(bound), reached.goal)
            self._dual_bound.learn(known._replace(goal=least))

    def _least_cost(self, found: Found) -> Fraction | int:
        """With no end state, more than any that there could be."""
        processes, scales = self._incumbent.cluster.processes, self._scales
        if found.bound == math.inf:
            return 1 + 2 * sum(process.move_cost for process in processes)
        least, cost = scales.least_cost(found.bound), math.inf
        if found.end:
            moved = zip(processes, found.end.placement, strict=True)
            cost = sum(scales.cost(p) for p, machine in moved if machine != p.machine)
        self._has_finished &= cost <= scales.cost_units(max(least, self._dual_bound.cost))
        return least
