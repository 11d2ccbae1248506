"""Integer programs that are written row by row, and solved for one objective after another."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np

# Each variable with its coefficient.
Terms = dict[int, float]


def total(parts: Iterable[Mapping[int, float]]) -> Terms:
    terms: Terms = {}
    for part in parts:
        for variable, coefficient in part.items():
            terms[variable] = terms.get(variable, 0) + coefficient
    return terms


def times(factor: float, terms: Mapping[int, float]) -> Terms:
    return {variable: factor * coefficient for variable, coefficient in terms.items()}


class Solved(NamedTuple):
    values: list[float] | None
    bound: float  # no solution is lower; infinite if there is none


class Budget(NamedTuple):
    seconds: float
    may_go_on: Callable[[], object]
    nodes: int = 2**31 - 1


class Model:
    """A minimisation over variables from 0 up."""

    def __init__(self) -> None:
        self._most: list[float] = []
        self._is_whole: list[bool] = []
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._starts: list[int] = []
        self._columns: list[int] = []
        self._coefficients: list[float] = []
        self._is_contradictory = False

    def variable(self, most: float = math.inf, *, is_whole: bool = True) -> int:
        self._most.append(most)
        self._is_whole.append(is_whole)
        return len(self._most) - 1

    def most(self, variable: int) -> float:
        return self._most[variable]

    def forbid(self, variables: Iterable[int]) -> None:
        for variable in variables:
            self._most[variable] = 0

    def require(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> None:
        if not terms:
            self._is_contradictory |= not least <= 0 <= most
            return
        self._lower.append(least)
        self._upper.append(most)
        self._starts.append(len(self._columns))
        self._columns += terms
        self._coefficients += terms.values()

    def minimise(
        self,
        objective: Terms,
        budget: Budget,
        *,
        gap: float,
        enough: float = -math.inf,
        start: Mapping[int, float] | None = None,
    ) -> Solved:
        """Until a solution is within `gap` of the bound, or at `enough`. `start` may be partial."""
        if self._is_contradictory or not self._most:
            return Solved(None, math.inf) if self._is_contradictory else Solved([], 0)
        if budget.seconds <= 0:
            return Solved(None, -math.inf)
        highs = self._loaded(objective)
        options = {"mip_abs_gap": gap, "objective_target": enough, "mip_rel_gap": 0.0}
        limits = {"time_limit": float(budget.seconds), "mip_max_nodes": budget.nodes}
        for name, value in (options | limits).items():
            highs.setOptionValue(name, value)
        if start:
            given = np.array(list(start), np.int32), np.array(list(start.values()), float)
            highs.setSolution(len(start), *given)
        highs.cbMipInterrupt.subscribe(lambda event: budget.may_go_on() or event.interrupt())
        highs.run()
        return _outcome(highs, gap)

    def _loaded(self, objective: Terms) -> Any:
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        count, costs = len(self._most), np.zeros(len(self._most))
        costs[list(objective)] = list(objective.values())
        highs.addVars(count, np.zeros(count), np.array(self._most, float))
        everything = np.arange(count, dtype=np.int32)
        highs.changeColsCost(count, everything, costs)
        highs.changeColsIntegrality(count, everything, np.array(self._is_whole, np.uint8))
        highs.addRows(
            len(self._lower),
            np.array(self._lower, float),
            np.array(self._upper, float),
            len(self._columns),
            np.array(self._starts, np.int32),
            np.array(self._columns, np.int32),
            np.array(self._coefficients, float),
        )
        return highs


def _outcome(highs: Any, gap: float) -> Solved:
    kinds, status, info = highspy.HighsModelStatus, highs.getModelStatus(), highs.getInfo()
    if status == kinds.kInfeasible:
        return Solved(None, math.inf)
    is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = list(highs.getSolution().col_value) if is_feasible else None
    # It prunes what could gain less than the gap, and may then call its solution the bound.
    pruned = info.objective_function_value - gap if is_feasible else math.inf
    if status == kinds.kOptimal:
        return Solved(values, pruned)
    ended = (kinds.kTimeLimit, kinds.kInterrupt, kinds.kSolutionLimit, kinds.kObjectiveTarget)
    return Solved(values, min(info.mip_dual_bound, pruned) if status in ended else -math.inf)
