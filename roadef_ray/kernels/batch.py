"""The batch verifier: moves that may pass through infeasible states.

`state.totals` counts what is broken: `overloaded` machines, and `conflict`, `spread` and
`dependency` violations. The other verifiers may be used again once all four are 0.
"""

from roadef_ray.kernels import loads, services
from roadef_ray.kernels.arrays import Integers, signed
from roadef_ray.kernels.compiler import kernel
from roadef_ray.kernels.state import SolutionInfo, relocate
from roadef_ray.kernels.step import NOBODY, Step


@kernel
def broken(state: SolutionInfo) -> int:
    totals = state.totals
    return int(totals.overloaded + totals.conflict + totals.spread + totals.dependency)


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
    return overloaded + conflict + spread + dependency


@kernel
def force(state: SolutionInfo, move: Step) -> None:
    """Apply a move, feasible or not."""
    conflict, spread = _conflict_and_spread(state, move)
    state.totals.conflict += conflict
    state.totals.spread += spread
    relocate(state, move.process, move.target)


@kernel
def send_home(state: SolutionInfo, processes: Integers) -> None:
    for process in processes:
        source, home = signed(state.assignment[process]), signed(state.loads.original[process])
        force(state, Step(process, signed(NOBODY), source, home))
