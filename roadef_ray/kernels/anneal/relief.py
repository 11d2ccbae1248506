"""Greedy departures from machines in trouble, and taking some back to choose again.

Steps are compared on exact costs and there is no temperature, so it copes with aims whose weights
lie many orders of magnitude apart.
"""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import Floats, Indices, Record, indices, record, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below, uniform
from roadef_ray.kernels.state import access, batch, groups, loads, services
from roadef_ray.kernels.state.census import Lists
from roadef_ray.kernels.state.solution import SolutionInfo, keep, places, revert
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.kernels.state.verifiers import cost_change, keeps_rules, move

# A search for a target ends after this many that gain, or this many machines.
_ENOUGH_TARGETS, _REACH = 24, 4_000
_MOST_DEPARTURES = 10_000
_NOISE = 0.5
# A restless process is pushed to the best of up to so many machines.
_MOST_PUSH_TARGETS = 256


class Roll(NamedTuple):
    """Lists to choose from. They go stale, so each entry is checked against the state."""

    size: Floats
    by_size: Indices  # largest first
    known: Lists  # machine: the processes that are on it or come from it
    away: Indices
    restless: Indices  # those that would gain by leaving, whatever their machine's load
    wasteful: Indices
    movers: Indices  # those that a turn begins with, all bound for one machine
    length: Record


def roll(size: Floats, state: SolutionInfo) -> Roll:
    def room(length: int) -> Indices:
        return np.zeros(length, np.uint32)

    return Roll(
        size=size,
        by_size=indices(np.argsort(-size, kind="stable")),
        known=Lists(room(places(state) + 2), room(2 * len(size))),
        away=room(len(size)),
        restless=room(len(size)),
        wasteful=room(len(state.loads.waste)),
        movers=room(_REACH),
        length=record(away=0, restless=0, wasteful=0, movers=0, trials=0),
    )


@kernel
def call_roll(lists: Roll, state: SolutionInfo) -> None:
    start, items, length = lists.known.start, lists.known.items, lists.length
    length.away = length.restless = length.wasteful = 0
    start[:] = 0
    for process in lists.by_size:
        here, home = state.assignment[process], state.loads.original[process]
        start[home + 2] += 1
        if here != home:
            start[here + 2] += 1
            lists.away[length.away] = process
            length.away += 1
        if _is_restless(state, signed(process)):
            lists.restless[length.restless] = process
            length.restless += 1
    for machine in range(2, len(start)):
        start[machine] += start[machine - 1]
    for process in lists.by_size:
        here, home = state.assignment[process], state.loads.original[process]
        items[start[home + 1]] = process
        start[home + 1] += 1
        if here != home:
            items[start[here + 1]] = process
            start[here + 1] += 1
    for machine, waste in enumerate(state.loads.waste):
        if waste:
            lists.wasteful[length.wasteful] = machine
            length.wasteful += 1


@kernel
def _is_restless(state: SolutionInfo, process: int) -> bool:
    machine = signed(state.assignment[process])
    pays_to_stay = state.move_costs.processes[process]["cost"] < 0
    if pays_to_stay and machine == state.loads.original[process]:
        return True
    return (
        access.cost(state.access, process, machine) > 0
        or groups.is_in_breach(state.seating, process, machine)
        or services.may_be_in_breach(state.services, process, machine)
    )


@kernel
def _known(lists: Roll, machine: int) -> tuple[int, int]:
    """Where the machine's stretch of `known` begins and ends. A very long one is cut short."""
    first = signed(lists.known.start[machine])
    return first, min(signed(lists.known.start[machine + 1]), first + _REACH)


@kernel
def _best_move(
    lists: Roll, state: SolutionInfo, rng: Stream, process: int, to_beat: int
) -> tuple[Step, int]:
    """The cheapest that beats this change in cost; of equal ones, the tightest fit."""
    machines, home = len(state.loads.waste), signed(state.loads.original[process])
    best, lowest, found = Step(0, 0, 0, 0), (to_beat, -1.0), 0
    target = below(rng, machines)
    for turn in range(min(machines, _REACH) + 1):
        target = target + 1 if target + 1 < machines else 0
        step = move(state, process, target if turn or home >= machines else home)
        lists.length.trials += 1
        if not loads.fits_target(state.loads, step):
            continue
        change = cost_change(state, step)
        if change < to_beat and keeps_rules(state, step):
            merit = (change, loads.room(state.loads, step.target))
            if merit < lowest:
                best, lowest = step, merit
            found += 1
            if found == _ENOUGH_TARGETS:
                break
    return best, lowest[0]


@kernel
def _relieve(
    lists: Roll, state: SolutionInfo, rng: Stream, machine: int, least_gain: int, noise: float
) -> None:
    """Move away the process that gains most, again and again.

    One that has moved already goes first, as it moves again for free. Ties go to the service
    with the fewest moves, and then to the smallest process.
    """
    costs, (first, last) = state.move_costs, _known(lists, machine)
    for _ in range(_MOST_DEPARTURES):
        best, lowest = Step(0, 0, 0, 0), (2, 0, 0)
        for process in lists.known.items[first : last if state.loads.waste[machine] else first][
            ::-1
        ]:
            if state.assignment[process] == machine:
                step, change = _best_move(lists, state, rng, signed(process), -least_gain)
                merit = (
                    int(state.loads.original[process] == machine),
                    change - int(change * noise * uniform(rng)),
                    signed(costs.moved[costs.processes[process]["service"]]),
                )
                if step.source != step.target and merit < lowest:
                    best, lowest = step, merit
        if best.source == best.target:
            return
        batch.force(state, best)


@kernel
def _enlist(lists: Roll, process: int) -> None:
    lists.movers[lists.length.movers] = process
    lists.length.movers += 1


@kernel
def _call_home(lists: Roll, state: SolutionInfo, rng: Stream, process: int) -> int:
    """Enlist the process, or many from its home. Return that, or `NOBODY` if it may not return."""
    home, share = signed(state.loads.original[process]), uniform(rng) * below(rng, 2)
    if home >= len(state.loads.waste) or access.is_barred(state.access, process, home):
        return NOBODY
    first, last = _known(lists, home)
    for other in lists.known.items[first:last]:
        is_drawn = other == process or uniform(rng) < share
        if (
            is_drawn
            and state.loads.original[other] == home != state.assignment[other]
            and not access.is_barred(state.access, signed(other), home)
        ):
            _enlist(lists, signed(other))
    return home


@kernel
def _push(lists: Roll, state: SolutionInfo, rng: Stream) -> int:
    """Enlist a process in trouble for a machine that must then make room. Return that machine."""
    length = lists.length
    drawn, targets = below(rng, length.restless + length.wasteful), 1
    if drawn < length.restless:
        process = signed(lists.restless[drawn])
        targets += below(rng, min(len(state.loads.waste), _MOST_PUSH_TARGETS))
    else:
        first, last = _known(lists, signed(lists.wasteful[drawn - length.restless]))
        if first == last:
            return NOBODY
        process = signed(lists.known.items[first + below(rng, last - first)])
    best, lowest = Step(0, 0, 0, 0), 0
    length.trials += targets - 1
    for _ in range(targets):
        step = move(state, process, below(rng, len(state.loads.waste)))
        if step.source != step.target and access.admits(state.access, step):
            change = loads.waste_change(state.loads, step) + access.cost_change(state.access, step)
            is_better = best.source == best.target or change < lowest
            if is_better and groups.admits(state.seating, step):
                best, lowest = step, change
    if best.source == best.target:
        return NOBODY
    _enlist(lists, process)
    return best.target


@kernel
def work(
    lists: Roll, state: SolutionInfo, rng: Stream, first: int, trials: int, least_gain: int
) -> int:
    """Take turns from `first` on, for about these trials, and return the next turn.

    The first turns are one greedy sweep, over the restless processes and then the wasteful
    machines. Each later one undoes something and chooses again. A turn that loses is taken back.
    """
    length, turn = lists.length, first
    length.trials = 0
    while length.trials < trials:
        length.trials += 1
        length.movers, to_beat, noise = 0, -least_gain, 0.0
        guest = target = machine = other = signed(NOBODY)
        if turn < length.restless:
            if _is_restless(state, signed(lists.restless[turn])):
                guest = signed(lists.restless[turn])
        elif turn < length.restless + length.wasteful:
            machine = signed(lists.wasteful[turn - length.restless])
        elif first < length.restless + length.wasteful:
            break
        else:
            noise = _NOISE * uniform(rng) * below(rng, 2)
            if length.away and (below(rng, 2) or not length.restless + length.wasteful):
                drawn = signed(lists.away[below(rng, length.away)])
                target = other = _call_home(lists, state, rng, drawn)
                if target == NOBODY:
                    guest, to_beat = drawn, 1
                if length.wasteful and below(rng, 2):
                    machine = signed(lists.wasteful[below(rng, length.wasteful)])
            elif length.restless + length.wasteful:
                target = machine = _push(lists, state, rng)
        # Moves are chosen and made in few places, because each adds seconds to the compilation.
        if guest != NOBODY:
            step, _ = _best_move(lists, state, rng, guest, to_beat)
            if step.source != step.target:
                _enlist(lists, guest)
                target = step.target
        for process in lists.movers[: length.movers]:
            batch.force(state, move(state, signed(process), target))
        for each in (machine, other):
            if each != NOBODY:
                _relieve(lists, state, rng, each, least_gain, noise)
        if state.totals.cost <= state.totals.kept_cost and not batch.broken(state):
            keep(state)
        else:
            revert(state)
        turn += 1
    return turn
