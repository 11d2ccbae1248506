"""Among plans of equal aims and move cost: fewer batches, less size moved, a less full target."""

from collections import defaultdict
from collections.abc import Callable

from roadef_ray.cluster.model import Move
from roadef_ray.cluster.rules.moves_at_once import Lane, lanes
from roadef_ray.planning.drafts import Drafts
from roadef_ray.planning.exact.aims import Aimed
from roadef_ray.planning.exact.program import Program
from roadef_ray.proving.integer import Budget, Terms, times

# Shares are solved to within one part in so many.
_PARTS = 10**5
_SECONDS, _NODES = 0.5, 60


def break_ties(drafts: Drafts, time_left: Callable[[], float]) -> None:
    """No proof covers these, so each solve is short."""

    def attempt(objective: Callable[[Program, Drafts], Terms], *, in_any_order: bool) -> bool:
        best, aimed = drafts.best, Aimed(Program(drafts.start, in_any_order=in_any_order))
        program = aimed.program
        aimed.hold_all(best.merit.aims)
        program.model.require(program.cost, most=program.scales.cost_units(best.merit.cost))
        budget = Budget(min(_SECONDS, time_left()), time_left, _NODES)
        if end := aimed.minimise(objective(program, drafts), budget, best.end).end:
            drafts.reach(end)
        return end is not None

    # Where no move waits for room, only the limits on moves at once make batches.
    attempt(_batches_and_size, in_any_order=True)
    if len(drafts.best.batches) > 1:
        attempt(_batches_and_size, in_any_order=False)
    if not attempt(_fullest_target, in_any_order=True):
        attempt(_fullest_target, in_any_order=False)


def _batches_and_size(program: Program, drafts: Drafts) -> Terms:
    lines, batches = program.cluster.lines, _batches(program, len(drafts.best.batches))
    sizes = {lot.like: _PARTS * float(lines.size(lot.like.requirement)) for lot in program.lots}
    size = {variable: 1 + sizes[lot.like] for variable, lot in program.moves}
    return size | {
        batches: 1 + sum(1 + sizes[lot.like] for lot in program.lots for _ in lot.members)
    }


def _fullest_target(program: Program, drafts: Drafts) -> Terms:
    """The same processes move, as far as they differ."""
    model, values = program.model, program.values(drafts.best.end.placement)
    _batches(program, len(drafts.best.batches))
    for lot, variables in zip(program.lots, program.at, strict=True):
        stays = variables[lot.like.machine]
        model.require({stays: 1}, values[stays], values[stays])
    fullest = model.variable(is_whole=False)
    for machine, host in enumerate(program.cluster.machines):
        receives = program.any_of(program.arrivals(machine))
        for resource, capacity in enumerate(host.capacity):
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
    """A variable for the fewest batches that the lanes allow."""
    cluster, batches = program.cluster, program.model.variable(most)
    using: dict[Lane, Terms] = defaultdict(dict)
    for (members, like), variables in zip(program.lots, program.at, strict=True):
        residents = () if like.machine is None else program.start.residents[like.machine]
        share = 1 / len(cluster.rules.bundle(members[0], residents))
        for machine, variable in variables.items():
            if machine is not None and machine != like.machine:
                for lane in lanes(cluster, [Move(members[0], like.machine, machine)]):
                    using[lane][variable] = share
    for lane, moves in using.items():
        program.model.require(moves | {batches: -lane.width}, most=1e-4)
    program.model.require({batches: 1}, least=1)
    return batches
