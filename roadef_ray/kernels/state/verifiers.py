"""The move and exchange verifiers. They take the current solution to be feasible."""

from roadef_ray.kernels.jit.arrays import signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below
from roadef_ray.kernels.state import access, groups, loads, move_costs, services
from roadef_ray.kernels.state.groups import Seating
from roadef_ray.kernels.state.services import Services
from roadef_ray.kernels.state.solution import SolutionInfo, relocate
from roadef_ray.kernels.state.step import NOBODY, Step


@kernel
def move(state: SolutionInfo, process: int, target: int) -> Step:
    source = state.assignment[process]
    return Step(signed(process), signed(NOBODY), signed(source), signed(target))


@kernel
def exchange(state: SolutionInfo, process: int, partner: int) -> Step:
    source, target = state.assignment[process], state.assignment[partner]
    return Step(signed(process), signed(partner), signed(source), signed(target))


@kernel
def random_step(state: SolutionInfo, rng: Stream, is_move: bool) -> Step:
    process = below(rng, len(state.assignment))
    if is_move:
        return move(state, process, below(rng, len(state.loads.waste)))
    return exchange(state, process, below(rng, len(state.assignment)))


@kernel
def cost_change(state: SolutionInfo, step: Step) -> int:
    if step.source == step.target:
        return 0
    return (
        loads.waste_change(state.loads, step)
        + move_costs.travel_change(state.move_costs, step)
        + move_costs.service_change(state.move_costs, step)
        + access.cost_change(state.access, step)
        + _breach_change(state.seating, state.services, step)
    )


@kernel
def _breach_change(seating: Seating | None, tables: Services, step: Step) -> int:
    """The change in the cost of violations, where they have one."""
    if seating is None:
        return 0
    if not seating.breach_cost:
        return 0
    of_links = services.dependency_change(tables, tables.dependencies.unit_price, step)
    return seating.breach_cost * (of_links + groups.broken_change(seating, step))


@kernel
def keeps_rules(state: SolutionInfo, step: Step) -> bool:
    """Whether the step breaks nothing, unless it is capacity."""
    unit_price = state.services.dependencies.unit_price
    return (
        access.admits(state.access, step)
        and services.stay_apart(state.services, step)
        and services.dependency_change(state.services, unit_price, step) <= 0
        and groups.admits(state.seating, step)
    )


@kernel
def is_feasible(state: SolutionInfo, step: Step) -> bool:
    """Whether the step changes something and breaks nothing."""
    return (
        step.source != step.target
        and not loads.overloaded_after(state.loads, step)
        and keeps_rules(state, step)
    )


@kernel
def apply(state: SolutionInfo, step: Step) -> None:
    relocate(state, step.process, step.target)
    if step.partner != NOBODY:
        relocate(state, step.partner, step.source)
