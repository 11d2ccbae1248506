"""Taking over the moves that were made in a part."""

from roadef_ray.kernels.jit.arrays import Integers, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import prefetch
from roadef_ray.kernels.state import batch, census, groups, services
from roadef_ray.kernels.state.solution import SolutionInfo, keep, revert
from roadef_ray.kernels.state.verifiers import move

# A whole state is too large for the cache, so a move's rows are asked for this many moves ahead.
_AHEAD = 4


@kernel
def settle(state: SolutionInfo, processes: Integers, targets: Integers, must_gain: bool) -> None:
    """Make the moves, except those that would break a rule on a service.

    That happens where two leases used up the same slack, or beside a process below the gate.
    Where no single move is to blame, all of a service's moves are taken back. That restores its
    places, so in the end every rule holds, as it did before.
    """
    totals = state.totals
    overloaded = totals.overloaded
    for position, process in enumerate(processes):
        _look_ahead(state, processes[position:], targets[position:])
        batch.force(state, move(state, process, targets[position]))
    for process in processes:
        if _breaches(state) > 0 and _is_suspect(state, process):
            _take_back_if_to_blame(state, process)
    is_mending = True
    while is_mending and _breaches(state) > 0:
        is_mending = False
        for process in processes:
            if _is_suspect(state, process):
                is_mending |= _take_back(state, signed(state.services.service[process]))
    is_gain = (totals.overloaded, totals.cost) < (overloaded, totals.kept_cost)
    if batch.broken(state) > totals.overloaded or (must_gain and not is_gain):
        revert(state)
    keep(state)


@kernel
def _breaches(state: SolutionInfo) -> int:
    return int(state.totals.conflict + state.totals.spread + state.totals.dependency)


@kernel
def _is_suspect(state: SolutionInfo, process: int) -> bool:
    here = signed(state.assignment[process])
    is_in_breach = services.may_be_in_breach(state.services, process, here)
    return is_in_breach or groups.is_in_breach(state.seating, process, here)


@kernel
def _look_ahead(state: SolutionInfo, processes: Integers, targets: Integers) -> None:
    """Each of the three steps finds its rows in those of the one before."""
    if len(processes) <= 3 * _AHEAD:
        return
    tables, costs, process = state.services, state.move_costs, processes[3 * _AHEAD]
    for column in (state.assignment, state.kept, state.loads.original, tables.service):
        prefetch(column, process)
    prefetch(state.has_strayed, process)
    prefetch(state.loads.demand, process)
    prefetch(costs.processes, process)

    process = processes[2 * _AHEAD]
    service, home = tables.service[process], state.loads.original[process]
    censuses = tables.on_machine, tables.in_location, tables.dependencies.in_neighbourhood
    for table in censuses:
        prefetch(table.row, service)
    prefetch(costs.moved, service)
    for machine in (signed(state.assignment[process]), targets[2 * _AHEAD]):
        prefetch(state.loads.level, machine)
        prefetch(state.loads.overload, machine)
        if len(costs.narrow_matrix):
            prefetch(costs.narrow_matrix[home], machine)

    process = processes[_AHEAD]
    for table in censuses:
        for machine in (signed(state.assignment[process]), targets[_AHEAD]):
            census.ask_for(table, signed(tables.service[process]), machine)


@kernel
def _take_back_if_to_blame(state: SolutionInfo, process: int) -> None:
    breaches, target = _breaches(state), signed(state.assignment[process])
    batch.force(state, move(state, process, signed(state.kept[process])))
    if _breaches(state) >= breaches:
        batch.force(state, move(state, process, target))


@kernel
def _take_back(state: SolutionInfo, service: int) -> bool:
    members, has_moved = state.services.roster.members, False
    for member in members.items[members.start[service] : members.start[service + 1]]:
        if state.assignment[member] != state.kept[member]:
            batch.force(state, move(state, signed(member), signed(state.kept[member])))
            has_moved = True
    return has_moved
