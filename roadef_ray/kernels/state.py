"""A solution with all the tables that make a step cheap to judge (the report's section II)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.kernels import loads, move_costs, services
from roadef_ray.kernels.arrays import Flags, Indices, Record, indices, record, signed
from roadef_ray.kernels.compiler import kernel
from roadef_ray.kernels.loads import Loads
from roadef_ray.kernels.move_costs import MoveCosts
from roadef_ray.kernels.services import Services
from roadef_ray.problem.instance import Instance


class SolutionInfo(NamedTuple):
    """The current assignment, and a *kept* one that it can return to.

    `totals` holds `cost` and `kept_cost`, and the batch verifier's counts of what is broken.
    Keeping and reverting take time only for the processes that strayed since the last time.
    """

    assignment: Indices
    kept: Indices
    totals: Record
    loads: Loads
    move_costs: MoveCosts
    services: Services
    strays: Indices
    has_strayed: Flags


def solution_info(instance: Instance) -> SolutionInfo:
    """The state of the original assignment, which must be feasible."""
    assignment = indices(instance.original)
    tables = loads.build(instance), move_costs.build(instance), services.build(instance, assignment)
    return assembled(assignment, *tables)


def assembled(
    assignment: Indices, machines: Loads, costs: MoveCosts, rules: Services
) -> SolutionInfo:
    """The state of an assignment that breaks at most capacity, from the tables that describe it."""
    cost = machines.bound + int(machines.waste.sum()) + move_costs.current(costs, assignment)
    overloaded = int(np.count_nonzero((machines.overload > 0).any(axis=1)))
    return SolutionInfo(
        assignment=assignment,
        kept=assignment.copy(),
        totals=record(
            cost=cost,
            kept_cost=cost,
            strays=0,
            overloaded=overloaded,
            conflict=0,
            spread=0,
            dependency=0,
        ),
        loads=machines,
        move_costs=costs,
        services=rules,
        strays=np.zeros_like(assignment),
        has_strayed=np.zeros(len(assignment), bool),
    )


def places(state: SolutionInfo) -> int:
    """How many machines a process can be on or come from. In a part, some homes lie outside."""
    return max(len(state.loads.waste), int(state.loads.original.max(initial=0)) + 1)


@kernel
def relocate(state: SolutionInfo, process: int, target: int) -> None:
    """Put a process on a machine, whatever that breaks."""
    source, totals = signed(state.assignment[process]), state.totals
    if source == target:
        return
    totals.overloaded -= _overloaded(state.loads, source, target)
    totals.cost += loads.relocate(state.loads, process, source, target)
    totals.overloaded += _overloaded(state.loads, source, target)
    totals.cost += move_costs.relocate(state.move_costs, process, source, target)
    totals.dependency += services.relocate(state.services, process, source, target)
    state.assignment[process] = target
    if not state.has_strayed[process]:
        state.has_strayed[process] = True
        state.strays[totals.strays] = process
        totals.strays += 1


@kernel
def _overloaded(machines: Loads, source: int, target: int) -> int:
    return int(loads.is_overloaded(machines, source)) + int(loads.is_overloaded(machines, target))


@kernel
def keep(state: SolutionInfo) -> None:
    """Make the current assignment, which must be feasible, the kept one."""
    for process in state.strays[: state.totals.strays]:
        state.kept[process] = state.assignment[process]
        state.has_strayed[process] = False
    state.totals.strays = 0
    state.totals.kept_cost = state.totals.cost


@kernel
def revert(state: SolutionInfo) -> None:
    """Return to the kept assignment."""
    for process in state.strays[: state.totals.strays]:
        relocate(state, signed(process), signed(state.kept[process]))
        state.has_strayed[process] = False
    state.totals.strays = 0
    state.totals.conflict = state.totals.spread = 0


def restore(state: SolutionInfo, assignment: ArrayLike) -> None:
    """Make a feasible assignment both the current and the kept one."""
    machines = np.asarray(assignment)
    exists = (machines >= 0) & (machines < len(state.loads.waste))
    if machines.shape != state.kept.shape or not exists.all():
        raise ValueError("the assignment does not belong to this instance")
    state.kept[:] = machines
    state.has_strayed[:] = state.kept != state.assignment
    strays = np.flatnonzero(state.has_strayed)
    state.strays[: len(strays)] = strays
    state.totals.strays = len(strays)
    revert(state)
    state.totals.kept_cost = state.totals.cost
