"""Among plans of equal aims and move cost: less downtime and state to move, fewer batches, less
size moved, a less full target.
"""

from collections import defaultdict
from collections.abc import Callable

from roadef_ray.cluster.concurrency import ConcurrencyLimit, concurrency_limits
from roadef_ray.cluster.model import Move, Process
from roadef_ray.planning.incumbent import Candidate, Incumbent
from roadef_ray.planning.solvers.integer.objectives import Lexicographic
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.proving.integer import Budget, Terms, times

# Shares are solved to within one part in so many.
_PARTS = 10**5
_SECONDS, _NODES = 0.5, 60


def break_ties(incumbent: Incumbent, time_left: Callable[[], float]) -> None:
    """No proof covers these, so each solve is short."""

    def attempt(objective: Callable[[Program, Incumbent], Terms], *, in_any_order: bool) -> bool:
        best, lexicographic = (
            incumbent.best,
            Lexicographic(Program(incumbent.start, in_any_order=in_any_order)),
        )
        program = lexicographic.program
        lexicographic.hold_all(best.merit.objectives)
        program.model.require(program.cost, most=program.scales.cost_units(best.merit.cost))
        program.model.require(_disruption(program, incumbent), most=_weight(best.moved, best))
        budget = Budget(min(_SECONDS, time_left()), time_left, _NODES)
        if end := lexicographic.minimise(objective(program, incumbent), budget, best.end).end:
            incumbent.reach(end)
        return end is not None

    if _weight(incumbent.best.moved, incumbent.best):
        attempt(_disruption, in_any_order=False)
    # Where no move waits for room, only the limits on moves at once make batches.
    attempt(_batches_and_size, in_any_order=True)
    if len(incumbent.best.batches) > 1:
        attempt(_batches_and_size, in_any_order=False)
    if not attempt(_fullest_target, in_any_order=True):
        attempt(_fullest_target, in_any_order=False)


def _disruption(program: Program, incumbent: Incumbent) -> Terms:
    weights = {v: _weight([alike.example], incumbent.best) for v, alike in program.moves}
    return {variable: weight for variable, weight in weights.items() if weight}


def _weight(moved: list[Process], best: Candidate) -> int:
    """One downtime outweighs the state of all moves."""
    return sum(each.move_downtime * (len(best.moved) + 1) + each.move_state for each in moved)


def _batches_and_size(program: Program, incumbent: Incumbent) -> Terms:
    lines, batches = program.cluster.lines, _batches(program, len(incumbent.best.batches))
    sizes = {
        alike.example: _PARTS * float(lines.size(alike.example.requirement))
        for alike in program.classes
    }
    size = {variable: 1 + sizes[alike.example] for variable, alike in program.moves}
    return size | {
        batches: 1
        + sum(1 + sizes[alike.example] for alike in program.classes for _ in alike.members)
    }


def _fullest_target(program: Program, incumbent: Incumbent) -> Terms:
    """The same processes move, as far as they differ."""
    model, values = program.model, program.values(incumbent.best.end.placement)
    _batches(program, len(incumbent.best.batches))
    for alike, variables in zip(program.classes, program.at, strict=True):
        stays = variables[alike.example.machine]
        model.require({stays: 1}, values[stays], values[stays])
    fullest = model.variable(is_whole=False)
    for machine, host in enumerate(program.cluster.machines):
        receives = program.any_of(program.arrivals(machine))
        for resource, capacity in enumerate(host.full):
            if capacity:
                scale, began = (
                    program.scales.amount[resource],
                    program.start.load[machine][resource],
                )
                share = times(1 / (capacity * scale), program.load(machine, resource))
                excuse = began / capacity
                model.require(share | {fullest: -1, receives: excuse}, most=excuse)
    return {fullest: _PARTS / 10}


def _batches(program: Program, most: int) -> int:
    """A variable for the fewest batches that the concurrency limits allow."""
    cluster, batches = program.cluster, program.model.variable(most)
    using: dict[ConcurrencyLimit, Terms] = defaultdict(dict)
    for (members, example), variables in zip(program.classes, program.at, strict=True):
        residents = () if example.machine is None else program.start.residents[example.machine]
        share = 1 / len(cluster.rules.bundle(members[0], residents))
        for machine, variable in variables.items():
            if machine is not None and machine != example.machine:
                for limit in concurrency_limits(
                    cluster, [Move(members[0], example.machine, machine)]
                ):
                    using[limit][variable] = share
    for limit, moves in using.items():
        program.model.require(moves | {batches: -limit.width}, most=1e-4)
    program.model.require({batches: 1}, least=1)
    return batches
