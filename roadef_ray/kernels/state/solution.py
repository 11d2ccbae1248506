"""A solution with all the tables that make a step cheap to judge (the paper's section II)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.kernels.jit.arrays import Flags, Indices, Record, indices, record, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state import access, dependencies, groups, loads, move_costs, services
from roadef_ray.kernels.state.access import Access
from roadef_ray.kernels.state.groups import Seating
from roadef_ray.kernels.state.loads import Loads
from roadef_ray.kernels.state.move_costs import MoveCosts
from roadef_ray.kernels.state.services import Services
from roadef_ray.problem.evaluation import rule_violations, times_broken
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
    # Only under limits. Numba drops the code behind `is None`, so others do not even compile it.
    access: Access | None
    seating: Seating | None
    strays: Indices
    has_strayed: Flags


def solution_info(instance: Instance, feasible: ArrayLike | None = None) -> SolutionInfo:
    """The state of a feasible assignment; by default, of the original."""
    assignment = indices(np.asarray(instance.original if feasible is None else feasible))
    machines, rules = loads.build(instance, assignment), services.build(instance, assignment)
    costs, limits = move_costs.build(instance, assignment), instance.limits
    if not limits:
        return assembled(assignment, machines, costs, rules)

    spare = limits.max_moves - int(limits.moves[assignment != instance.original].sum())
    ways = access.build(limits, slice(None), slice(None), machines.original, spare)
    seating = groups.build(limits.groups, assignment, limits.breach_cost)
    fixed_cost = int(limits.stay_cost.sum())
    if limits.breach_cost:
        violations = rule_violations(instance, assignment.astype(np.int64))
        fixed_cost += limits.breach_cost * times_broken(violations)
        places = (each.where for each in violations if each.constraint == "dependency")
        dependencies.count_as_broken(
            rules.dependencies, ((at["service"], at["depends_on"]) for at in places)
        )
    return assembled(assignment, machines, costs, rules, ways, seating, fixed_cost)


def assembled(
    assignment: Indices,
    machines: Loads,
    costs: MoveCosts,
    rules: Services,
    ways: Access | None = None,
    seating: Seating | None = None,
    fixed_cost: int = 0,
) -> SolutionInfo:
    """The state of an assignment that breaks at most capacity, from the tables that describe it."""
    cost = (
        fixed_cost
        + machines.bound
        + int(machines.waste.sum())
        + move_costs.current(costs, assignment)
        + (access.current_cost(ways, assignment) if ways else 0)
    )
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
        access=ways,
        seating=seating,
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
    totals.cost += access.relocate(state.access, process, source, target)
    of_links = services.relocate(state.services, process, source, target)
    of_groups = groups.relocate(state.seating, process, source, target)
    breach_cost = groups.breach_cost(state.seating)
    if breach_cost:
        totals.cost += breach_cost * (of_links + of_groups)
    else:
        totals.dependency += of_links
        totals.conflict += of_groups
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
