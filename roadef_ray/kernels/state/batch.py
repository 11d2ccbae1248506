"""The batch verifier: moves that may pass through infeasible states.

`state.totals` counts what is broken: `overloaded` machines, and `conflict`, `spread` and
`dependency` violations; those of groups count as conflicts. The other verifiers may be used again
once all four are 0.
"""

from roadef_ray.kernels.jit.arrays import Integers, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state import access, groups, loads, services
from roadef_ray.kernels.state.solution import SolutionInfo, relocate
from roadef_ray.kernels.state.step import NOBODY, Step


@kernel
def broken(state: SolutionInfo) -> int:
    totals = state.totals
    counted = totals.overloaded + totals.conflict + totals.spread + totals.dependency
    return int(counted + access.broken(state.access))


@kernel
def _conflict_and_spread(state: SolutionInfo, move: Step) -> tuple[int, int]:
    tables = state.services
    service = signed(tables.service[move.process])
    return (
        services.conflict_change(tables, service, move.source, move.target),
        services.spread_change(tables, service, move.source, move.target),
    )


@kernel
def broken_change(state: SolutionInfo, move: Step) -> int:
    if move.source == move.target:
        return 0
    conflict, spread = _conflict_and_spread(state, move)
    unit_price = state.services.dependencies.unit_price
    dependency = services.dependency_change(state.services, unit_price, move)
    overloaded = loads.overloaded_after(state.loads, move)
    overloaded -= loads.is_overloaded(state.loads, move.source)
    overloaded -= loads.is_overloaded(state.loads, move.target)
    of_rules = conflict + spread + dependency + groups.broken_change(state.seating, move)
    of_rules *= not groups.breach_cost(state.seating)
    return overloaded + of_rules + access.broken_change(state.access, move)


@kernel
def force(state: SolutionInfo, move: Step) -> None:
    """Apply a move, feasible or not."""
    conflict, spread = _conflict_and_spread(state, move)
    state.totals.conflict += conflict
    state.totals.spread += spread
    relocate(state, move.process, move.target)


@kernel
def send_home(state: SolutionInfo, processes: Integers) -> None:
    """Return processes to their original machines, with as many of their services' other
    processes as it takes for conflict and spread to hold again."""
    members, totals = state.services.roster.members, state.totals
    for process in processes:
        service = state.services.service[process]
        way_home = _way_home(state, process)
        while way_home.source != way_home.target:
            force(state, way_home)
            way_home, lowest = Step(0, 0, 0, 0), 3
            for member in members.items[members.start[service] : members.start[service + 1]]:
                if not totals.conflict + totals.spread:
                    break
                way = _way_home(state, signed(member))
                conflict, spread = _conflict_and_spread(state, way)
                # Leaving a shared machine is progress, even if the home is shared too.
                rank = conflict + spread - 2 * _shares_its_machine(state, way)
                if way.source != way.target and rank < lowest:
                    way_home, lowest = way, rank


@kernel
def _way_home(state: SolutionInfo, process: int) -> Step:
    source, home = state.assignment[process], state.loads.original[process]
    return Step(process, signed(NOBODY), signed(source), signed(home))


@kernel
def _shares_its_machine(state: SolutionInfo, way: Step) -> bool:
    tables = state.services
    service = signed(tables.service[way.process])
    return services.is_crowded(tables, service, way.source, 0)
