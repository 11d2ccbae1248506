"""The relaxation as a linear program for HiGHS, with only the columns that look useful."""

import numpy as np

from roadef_ray.problem.instance import Integers
from roadef_ray.proving.highs import Flags, Highs
from roadef_ray.proving.relaxation import Multipliers, Pricing, Relaxation

# For each process and each machine: how many columns one pricing adds, and how many idle ones stay.
_NEW_SHARES, _NEW_FILLINGS = 3, 15
_IDLE_SHARES, _IDLE_FILLINGS = 4, 30
_IN_USE = 1e-3
_MOST_ITERATIONS = 6_000


class Master:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._has_share = np.zeros_like(relaxation.may_share)
        self._has_filling = [np.zeros(len(each.members), bool) for each in relaxation.fillings]
        # HiGHS gets numbers near 1.
        self._unit = 4 * np.maximum(np.abs(relaxation.demand).mean(axis=0), 1)
        self._cost_unit = max(float(self._unit @ relaxation.weight) / len(self._unit), 1)

        processes, machines = self._has_share.shape
        lanes, resources = len(self._unit), relaxation.instance.resource_count
        self._row_unit = np.concatenate([self._unit, self._unit[:resources]])
        self._mixed_rows = processes + np.arange(machines)
        # For each machine, its level rows and then its limit rows.
        self._rows = np.arange(machines * (lanes + resources)).reshape(machines, -1)
        self._rows += processes + machines
        self._values = np.zeros(0)

    def extend(self, pricing: Pricing) -> None:
        may_share = self._relaxation.may_share
        self._has_share |= _cheapest(pricing.shares, may_share & ~self._has_share, _NEW_SHARES)
        for held, cost in zip(self._has_filling, pricing.fillings, strict=True):
            held |= _cheapest(cost, ~held, _NEW_FILLINGS)

    def solve(
        self, centre: Multipliers, radius: float, tolerance: float, seconds: float
    ) -> tuple[Multipliers, float]:
        """The best multipliers near the centre, and the bound that they would give if these were
        all the columns. Without the box, missing columns would throw the multipliers far off."""
        relaxation, ones = self._relaxation, np.ones(self._rows[0, 0])
        most = (np.hstack([relaxation.threshold, relaxation.room]) / self._row_unit).ravel()
        program = Highs(self._cost_unit)
        program.add_rows(np.append(ones, np.full(len(most), -np.inf)), np.append(ones, most))
        self._add_shares(program)
        for machine in range(len(self._rows)):
            self._add_fillings(program, machine)
        self._add_excess(program)
        self._add_box(program, centre, radius)
        self._values, duals, objective = program.solve_roughly(tolerance, _MOST_ITERATIONS, seconds)
        prices, lanes = -duals[self._rows] / self._row_unit, len(self._unit)
        return Multipliers(
            duals[: self._mixed_rows[0]], prices[:, :lanes], prices[:, lanes:]
        ), objective

    def trim(self, pricing: Pricing) -> None:
        """Drop most of the columns that the last solution did not use."""
        in_use = iter(
            np.split(
                self._values > _IN_USE,
                np.cumsum([held.sum() for held in (self._has_share, *self._has_filling)]),
            )
        )
        tables = zip(
            (self._has_share, *self._has_filling), (pricing.shares, *pricing.fillings), strict=True
        )
        for held, cost in tables:
            idle = _cheapest(cost, held, _IDLE_SHARES if held.ndim == 2 else _IDLE_FILLINGS)
            held[held.copy()] = next(in_use)
            held |= idle

    def _add_shares(self, program: Highs) -> None:
        relaxation, instance = self._relaxation, self._relaxation.instance
        process, machine = np.nonzero(self._has_share)
        claim = instance.requirement[process] * instance.transient
        claim *= relaxation.is_guest[process, machine][:, None]
        entries = np.hstack([relaxation.demand[process], claim]) / self._row_unit
        program.add_columns(
            relaxation.move_cost[process, machine],
            np.column_stack([process, self._rows[machine]]),
            np.column_stack([np.ones(len(process)), entries]),
        )

    def _add_fillings(self, program: Highs, machine: int) -> None:
        relaxation, instance = self._relaxation, self._relaxation.instance
        fillings, chosen = relaxation.fillings[machine], np.flatnonzero(self._has_filling[machine])
        processes, holds, excess = (
            fillings.processes,
            fillings.holds(chosen),
            fillings.excess[chosen],
        )
        level = holds @ relaxation.demand[processes]
        level[:, : instance.resource_count] -= excess
        guests = (holds & relaxation.is_guest[processes, machine]) @ instance.requirement[processes]
        entries = np.hstack([level, np.where(instance.transient, guests, excess)]) / self._row_unit
        program.add_columns(
            holds @ relaxation.move_cost[processes, machine] + excess @ instance.load_weight,
            np.concatenate([processes, [self._mixed_rows[machine]], self._rows[machine]]),
            np.column_stack([holds, np.ones(len(holds)), entries]),
        )

    def _add_excess(self, program: Highs) -> None:
        lanes, transient = len(self._unit), self._relaxation.instance.transient
        for lane, cost in enumerate(self._relaxation.weight * self._unit):
            is_limited = lane < len(transient) and not transient[lane]
            rows = self._rows[:, [lane, lanes + lane][: 1 + is_limited]]
            program.add_columns(
                np.full(len(rows), cost), rows, np.array([-1.0, 1.0][: 1 + is_limited])
            )

    def _add_box(self, program: Highs, centre: Multipliers, radius: float) -> None:
        """A column that may fill a row at some price keeps the row's multiplier within that."""
        size = np.abs(self._relaxation.demand) @ self._relaxation.weight + self._cost_unit / 20
        rows = np.append(np.arange(len(size)), self._rows)[:, None]
        middle = np.append(centre.placed, -np.hstack([centre.level, centre.limit]) * self._row_unit)
        reach = radius * np.append(0.3 * size, np.full(self._rows.size, self._cost_unit))
        program.add_columns(reach - middle, rows, np.array([-1.0]))
        binds = (rows[:, 0] < len(size)) | (middle + reach < 0)
        program.add_columns((middle + reach)[binds], rows[binds], np.array([1.0]))


def _cheapest(cost: Integers, among: Flags, count: int) -> Flags:
    """Marks so many in each row."""
    chosen = among.copy()
    if cost.shape[-1] > count:
        ranked = np.argpartition(np.where(among, cost, 2**62), count, axis=-1)
        np.put_along_axis(chosen, ranked[..., count:], False, axis=-1)
    return chosen
