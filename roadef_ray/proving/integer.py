"""Integer programs that are written row by row, and solved for one objective after another."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from roadef_ray.proving.highs import Highs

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
        highs, costs = Highs(), np.zeros(len(self._most))
        costs[list(objective)] = list(objective.values())
        whole = highs.add_columns(costs, most=self._most)[self._is_whole]
        highs.add_sparse_rows(
            self._lower, self._upper, self._starts, self._columns, self._coefficients
        )
        seconds, may_go_on, nodes = budget
        bound, values = highs.minimise(
            whole, start or {}, may_go_on, seconds=seconds, nodes=nodes, gap=gap, enough=enough
        )
        return Solved(None if values is None else values.tolist(), bound)
