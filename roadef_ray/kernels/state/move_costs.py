"""The three costs of moving: by process, by pair of machines, and by service."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import (
    Indices,
    Integers,
    Record,
    Singles,
    indices,
    record,
    signed,
)
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.problem.instance import Assignment, Instance

# Side by side, so that a trial finds them in one cache line.
_PROCESS = np.dtype(
    [("original", np.uint32), ("service", np.uint32), ("cost", np.int64)], align=True
)


class MoveCosts(NamedTuple):
    processes: NDArray[np.void]
    # At most one is used. A second type of matrix would compile every kernel twice.
    narrow_matrix: NDArray[np.uint8]
    wide_matrix: NDArray[np.uint32]
    machine_weight: int
    service_weight: int
    dearest: int  # no process pays more for being away
    moved: Integers  # service: how many of its processes are away
    services_with: Indices  # n: how many services have n processes away
    most: Record  # the largest of `moved`


def build(instance: Instance, assignment: Indices) -> MoveCosts:
    original, service, matrix = instance.original, instance.service, instance.machine_move_cost
    moved = np.bincount(service[assignment != original], minlength=instance.service_count)
    services_with = indices(np.bincount(moved, minlength=np.bincount(service).max(initial=0) + 1))
    return of_processes(instance, slice(None), original, service, matrix, moved, services_with)


def of_processes(
    instance: Instance,
    chosen: Indices | slice,
    original: Assignment,
    service: Assignment,
    matrix: NDArray[Any],
    moved: Integers,
    services_with: Indices,
) -> MoveCosts:
    """For some of the instance's processes, with their own numbers for machines and services."""
    processes = np.zeros(len(original), _PROCESS)
    processes["original"], processes["service"] = original, service
    processes["cost"] = instance.process_move_cost[chosen] * instance.process_move_weight
    dearest_place = instance.machine_move_weight * int(matrix.max(initial=0))
    if limits := instance.limits:
        processes["cost"] -= limits.stay_cost[chosen]
        dearest_place += limits.preference_cost * int(limits.unpreferred.max())
    return MoveCosts(
        processes=processes,
        narrow_matrix=_matrix_if(matrix, np.uint8),
        wide_matrix=_matrix_if(matrix, np.uint32),
        machine_weight=instance.machine_move_weight,
        service_weight=instance.service_move_weight,
        dearest=int(np.abs(processes["cost"]).max(initial=0)) + dearest_place,
        moved=moved.copy(),
        services_with=services_with.copy(),
        most=record(moved=int(np.flatnonzero(services_with).max(initial=0))),
    )


def current(costs: MoveCosts, assignment: Indices) -> int:
    """All three costs, less what the processes would pay for staying, from the tables."""
    original = costs.processes["original"]
    matrix = costs.narrow_matrix if len(costs.narrow_matrix) else costs.wide_matrix
    distances = matrix[original, assignment] if matrix.size else matrix
    return int(
        costs.processes["cost"][assignment != original].sum()
        + costs.machine_weight * distances.sum(dtype=np.int64)
        + costs.service_weight * costs.most.moved
    )


def _matrix_if(matrix: NDArray[Any], dtype: type) -> NDArray[Any]:
    view = matrix.view() if matrix.dtype == dtype else np.zeros((0, 0), dtype)
    view.flags.writeable = False
    return view


@kernel
def distance(costs: MoveCosts, original: int, machine: int) -> int:
    if len(costs.narrow_matrix):
        return costs.machine_weight * signed(costs.narrow_matrix[original, machine])
    if len(costs.wide_matrix):
        return costs.machine_weight * signed(costs.wide_matrix[original, machine])
    return 0


@kernel
def _departures(costs: MoveCosts, process: int, source: int, target: int) -> int:
    """1 if the process leaves home, -1 if it returns, otherwise 0."""
    original = costs.processes[process]["original"]
    return int(source == original) - int(target == original)


@kernel
def _travel(costs: MoveCosts, process: int, source: int, target: int) -> int:
    original = signed(costs.processes[process]["original"])
    leaving = costs.processes[process]["cost"] * _departures(costs, process, source, target)
    return int(leaving + distance(costs, original, target) - distance(costs, original, source))


@kernel
def travel_change(costs: MoveCosts, step: Step) -> int:
    """The change in process and machine move cost."""
    change = _travel(costs, step.process, step.source, step.target)
    if step.partner != NOBODY:
        change += _travel(costs, step.partner, step.target, step.source)
    return change


@kernel
def departures(costs: MoveCosts, step: Step) -> int:
    """The change in the number of processes that are away."""
    change = _departures(costs, step.process, step.source, step.target)
    if step.partner != NOBODY:
        change += _departures(costs, step.partner, step.target, step.source)
    return change


@kernel
def departing_bulk(costs: MoveCosts, bulk: Singles, step: Step) -> float:
    """The change in the bulk of the processes that are away."""
    change = bulk[step.process] * _departures(costs, step.process, step.source, step.target)
    if step.partner != NOBODY:
        change += bulk[step.partner] * _departures(costs, step.partner, step.target, step.source)
    return float(change)


@kernel
def service_change(costs: MoveCosts, step: Step) -> int:
    """The change in service move cost. No step lowers the largest count by more than one or two."""
    most = costs.most.moved
    service = costs.processes[step.process]["service"]
    after = costs.moved[service] + _departures(costs, step.process, step.source, step.target)
    involved_at_most = int(costs.moved[service] == most)
    if step.partner != NOBODY:
        other = costs.processes[step.partner]["service"]
        partners = _departures(costs, step.partner, step.target, step.source)
        if other == service:
            after += partners
        else:
            after = max(after, costs.moved[other] + partners)
            involved_at_most += int(costs.moved[other] == most)
    if costs.services_with[most] > involved_at_most:
        after = max(after, most)
    elif after < most - 1 and costs.services_with[most - 1]:
        after = most - 1
    return int(costs.service_weight * (after - most))


@kernel
def relocate(costs: MoveCosts, process: int, source: int, target: int) -> int:
    """Update the tables and return the change in all three costs."""
    most = costs.most.moved
    service = costs.processes[process]["service"]
    costs.services_with[costs.moved[service]] -= 1
    costs.moved[service] += _departures(costs, process, source, target)
    costs.services_with[costs.moved[service]] += 1
    if costs.moved[service] > most or not costs.services_with[most]:
        costs.most.moved = costs.moved[service]
    by_service = costs.service_weight * (costs.most.moved - most)
    return int(_travel(costs, process, source, target) + by_service)
