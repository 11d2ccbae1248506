"""The little of HiGHS that the proofs need."""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Outcome(NamedTuple):
    bound: float
    values: Floats | None


class Program:
    """A minimisation over variables from 0 up. HiGHS sees the costs in `cost_unit`s."""

    def __init__(self, cost_unit: float = 1.0) -> None:
        self._cost_unit = cost_unit
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(output_flag=False, threads=1)

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, columns: ArrayLike = (), values: ArrayLike = ()
    ) -> None:
        """`columns` and `values` have a row for each new row."""
        least, most = (np.array(each, float) for each in np.broadcast_arrays(lower, upper))
        self._highs.addRows(len(least), least, most, *_sparse(len(least), columns, values))

    def add_columns(
        self,
        cost: ArrayLike,
        rows: ArrayLike = (),
        values: ArrayLike = (),
        *,
        most: ArrayLike = np.inf,
    ) -> NDArray[np.int32]:
        """`rows` and `values` have a row for each new column. Returns the columns' numbers."""
        costs, first = np.asarray(cost) / self._cost_unit, self._highs.getNumCol()
        count = len(costs)
        self._highs.addCols(
            count,
            costs,
            np.zeros(count),
            np.full(count, most, float),
            *_sparse(count, rows, values),
        )
        return np.arange(first, first + count, dtype=np.int32)

    def solve_roughly(
        self, tolerance: float, iterations: int, seconds: float
    ) -> tuple[Floats, Floats, float]:
        """Values, duals and objective from the first-order method, converged or not."""
        self._set(solver="pdlp", presolve="off", kkt_tolerance=tolerance)
        self._set(pdlp_iteration_limit=iterations, time_limit=seconds)
        self._highs.run()
        solution, objective = (
            self._highs.getSolution(),
            self._highs.getInfo().objective_function_value,
        )
        values, duals = np.zeros(self._highs.getNumCol()), np.zeros(self._highs.getNumRow())
        if len(solution.col_value) == len(values) and len(solution.row_dual) == len(duals):
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return values, duals * self._cost_unit, objective * self._cost_unit

    def solve_whole(
        self,
        whole: NDArray[np.int32],
        start: Floats,
        seconds: float,
        report: Callable[[Outcome], bool],
    ) -> None:
        """Branch and cut, with `start` as values of the `whole` columns.

        `report` hears of each better solution and bound, and returns whether to go on.
        """
        highs = self._highs
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.setSolution(len(whole), whole, start)
        self._set(time_limit=seconds, mip_rel_gap=0.0, mip_abs_gap=0.4)

        def on_solution(event: Any) -> None:
            report(Outcome(-np.inf, np.array(event.data_out.mip_solution)))

        def on_pause(event: Any) -> None:
            if not report(Outcome(event.data_out.mip_dual_bound, None)):
                event.interrupt()

        highs.cbMipImprovingSolution.subscribe(on_solution)
        highs.cbMipInterrupt.subscribe(on_pause)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            report(Outcome(highs.getInfo().mip_dual_bound, np.array(highs.getSolution().col_value)))

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _sparse(count: int, places: ArrayLike, values: ArrayLike) -> tuple[Any, ...]:
    places, values, _ = np.broadcast_arrays(places, values, np.zeros((count, 1)))
    kept = values != 0
    starts = kept.sum(axis=1).cumsum() - kept.sum(axis=1)
    return (
        int(kept.sum()),
        starts.astype(np.int32),
        places[kept].astype(np.int32),
        values[kept].astype(float),
    )
