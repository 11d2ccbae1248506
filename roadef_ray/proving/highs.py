"""The little of HiGHS that the project needs."""

import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadef_ray.basics.errors import RunError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_POLL_SECONDS = 0.02


class SolverError(RunError):
    """HiGHS has failed."""


class Outcome(NamedTuple):
    bound: float  # no solution is lower; infinite if there is none
    values: Floats | None


class Highs:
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

    def add_sparse_rows(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        starts: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
    ) -> None:
        """`starts` has where each row's columns and values begin."""
        least, most, entries = (np.array(each, float) for each in (lower, upper, values))
        places = (np.array(each, np.int32) for each in (starts, columns))
        self._highs.addRows(len(least), least, most, len(entries), *places, entries)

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
        self._run()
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
        self._make_whole(whole)
        highs.setSolution(len(whole), whole, start)
        self._set(time_limit=seconds, mip_rel_gap=0.0, mip_abs_gap=0.4)

        def on_solution(event: Any) -> None:
            report(Outcome(-np.inf, np.array(event.data_out.mip_solution)))

        def on_pause(event: Any) -> None:
            if not report(Outcome(event.data_out.mip_dual_bound, None)):
                event.interrupt()

        highs.cbMipImprovingSolution.subscribe(on_solution)
        highs.cbMipInterrupt.subscribe(on_pause)
        self._run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            report(Outcome(highs.getInfo().mip_dual_bound, np.array(highs.getSolution().col_value)))

    def minimise(
        self,
        whole: NDArray[np.int32],
        start: Mapping[int, float],
        may_go_on: Callable[[], object],
        *,
        seconds: float,
        nodes: int,
        gap: float,
        enough: float,
    ) -> Outcome:
        """Until a solution is within `gap` of the bound, or at `enough`. `start` may be partial."""
        highs = self._highs
        self._make_whole(whole)
        self._set(mip_abs_gap=gap, objective_target=enough, mip_rel_gap=0.0)
        self._set(time_limit=float(seconds), mip_max_nodes=nodes)
        if start:
            given = np.array(list(start), np.int32), np.array(list(start.values()), float)
            highs.setSolution(len(start), *given)
        self._run(may_go_on)

        kinds, status, info = highspy.HighsModelStatus, highs.getModelStatus(), highs.getInfo()
        if status == kinds.kInfeasible:
            return Outcome(math.inf, None)
        is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if is_feasible else None
        # It prunes what could gain less than the gap, and may then call its solution the bound.
        pruned = info.objective_function_value - gap if is_feasible else math.inf
        if status == kinds.kOptimal:
            return Outcome(pruned, values)
        ended = (kinds.kTimeLimit, kinds.kInterrupt, kinds.kSolutionLimit, kinds.kObjectiveTarget)
        return Outcome(min(info.mip_dual_bound, pruned) if status in ended else -math.inf, values)

    def _make_whole(self, columns: NDArray[np.int32]) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def _run(self, may_go_on: Callable[[], object] = lambda: True) -> None:
        """In a thread of its own. HiGHS refuses to change a thread's count of workers, and the
        caller may solve with another. This thread is also free to hear signals."""
        highs, must_stop = self._highs, threading.Event()
        highs.cbMipInterrupt.subscribe(lambda event: must_stop.is_set() and event.interrupt())
        with ThreadPoolExecutor(1) as thread:
            try:
                running = thread.submit(highs.run)
                while may_go_on() and wait([running], _POLL_SECONDS).not_done:
                    pass
            finally:
                must_stop.set()
        kinds, status = highspy.HighsModelStatus, highs.getModelStatus()
        # After numerical trouble it has no answer, which proves nothing and harms nothing.
        if running.result() == highspy.HighsStatus.kError and status != kinds.kSolveError:
            raise SolverError(f"HiGHS failed with the status {highs.modelStatusToString(status)!r}")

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
