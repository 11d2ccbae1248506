"""Some machines and the processes on them, cut out of a search state as a state of their own.

The same kernels work on it, and it fits the processor's cache. Machines and processes are
numbered afresh. Homes outside the part get the numbers after its machines, and a row of
distances each. The rules see the rest of the instance as it stood at the cut.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import Indices, Integers, distinct, indices
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import padded
from roadef_ray.kernels.parts.excerpt import Counts, Part
from roadef_ray.kernels.state import access, census, dependencies, groups, loads, move_costs
from roadef_ray.kernels.state.census import Census, Roster, lists
from roadef_ray.kernels.state.services import Services
from roadef_ray.kernels.state.solution import SolutionInfo, assembled
from roadef_ray.problem.instance import Instance


class Cutter:
    """Turns the parts of one instance into search states."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._lanes = loads.Lanes.of(instance)
        self._number = np.zeros(instance.machine_count, np.uint32)

    def state(self, part: Part) -> SolutionInfo:
        instance, processes = self._instance, part.processes
        homes = instance.original[processes]
        places = np.concatenate(
            [part.machines, np.setdiff1d(distinct(homes), part.machines, assume_unique=True)]
        )
        self._number[places] = np.arange(len(places))
        assignment, original = self._number[part.assignment], self._number[homes]

        service, moved = part.service.astype(np.int64), part.moved.astype(np.int64)
        requirement = instance.requirement[processes]
        machines = self._lanes.loads(
            requirement, original, padded(part.level), padded(part.overload)
        )
        distances = _distances(instance.machine_move_cost, places, part.machines)
        costs = move_costs.of_processes(
            instance, processes, original, service, distances, moved, part.services_with
        )
        limits = instance.limits
        rules = _services(part, service, assignment, has_conflicts=limits is None)
        if not (limits and part.groups):
            return assembled(assignment, machines, costs, rules)
        ways = access.build(limits, processes, part.machines, original, part.spare_moves)
        seating = groups.seated(*part.groups, len(processes), limits.breach_cost)
        fixed_cost = int(limits.stay_cost[processes].sum())
        return assembled(assignment, machines, costs, rules, ways, seating, fixed_cost)


def _distances(matrix: NDArray[Any], rows: Integers, columns: Integers) -> NDArray[Any]:
    if not matrix.size:
        return matrix
    table = np.empty((len(rows), len(columns)), matrix.dtype)
    _gather(matrix, rows, np.array(columns), table)
    return table


@kernel
def _gather(matrix: NDArray[Any], rows: Integers, columns: Integers, table: NDArray[Any]) -> None:
    """Several times as fast as NumPy's indexing."""
    for row in range(len(rows)):
        whole = matrix[rows[row]]
        for column in range(len(columns)):
            table[row, column] = whole[np.uint32(columns[column])]


def _services(
    part: Part, service: Integers, assignment: Indices, *, has_conflicts: bool
) -> Services:
    count, machines = len(part.moved), len(part.machines)
    return Services(
        service=indices(service),
        roster=Roster(lists(service, np.arange(len(service)), count), assignment),
        on_machine=census.by_machine(
            service, count, assignment, machines, has_conflicts=has_conflicts
        ),
        in_location=_census(part.in_location, count),
        spare_spread=part.spare_spread.astype(np.int64),
        dependencies=dependencies.between(part.links, count, _census(part.in_neighbourhood, count)),
    )


def _census(counts: Counts, services: int) -> Census:
    """Places that share a column count as one here; the whole state has the last word."""
    row, columns = np.zeros(services, np.uint32), counts.rows.shape[1]
    row[counts.services] = np.arange(len(counts.services)) + 1
    table = np.concatenate([np.zeros((1, columns), np.uint16), counts.rows])
    return Census(counts.place & np.uint32(columns - 1), row, table, columns, counts.nowhere)
