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
    """Make the moves, except those of services in which a process would break a rule.

    That happens where two leases used up the same slack, or beside a process below the gate.
    Taking back all of a service's moves restores its places, so in the end every rule
    holds, as it did before.
    """
    totals, tables = state.totals, state.services
    overloaded = totals.overloaded
    for position, process in enumerate(processes):
        _look_ahead(state, processes[position:], targets[position:])
        batch.force(state, move(state, process, targets[position]))
    is_mending = True
    while is_mending and totals.conflict + totals.spread + totals.dependency > 0:
        is_mending = False
        for process in processes:
            here = signed(state.assignment[process])
            is_suspect = services.may_be_in_breach(tables, process, here)
            if is_suspect or groups.is_in_breach(state.seating, process, here):
                is_mending |= _take_back(state, signed(tables.service[process]))
    is_gain = (totals.overloaded, totals.cost) < (overloaded, totals.kept_cost)
    if batch.broken(state) > totals.overloaded or (must_gain and not is_gain):
        revert(state)
    keep(state)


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
def _take_back(state: SolutionInfo, service: int) -> bool:
    members, has_moved = state.services.roster.members, False
    for member in members.items[members.start[service] : members.start[service + 1]]:
        if state.assignment[member] != state.kept[member]:
            batch.force(state, move(state, signed(member), signed(state.kept[member])))
            has_moved = True
    return has_moved
