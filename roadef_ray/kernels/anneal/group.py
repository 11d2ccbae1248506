"""A group of machines with the processes on them: the part of an instance being annealed."""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import Flags, Floats, Indices, Record, indices, record, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below, uniform
from roadef_ray.kernels.state.solution import SolutionInfo, places

_LINK_TRIES = 2_000


class Group(NamedTuple):
    """The group is the first `length.machines` machines and `length.processes` processes."""

    size: Floats  # process
    by_size: Indices  # all processes, largest first
    machines: Indices
    is_member: Flags
    processes: Indices  # largest first; the first `length.admitted` pass the size gate
    length: Record


def build(size: Floats, state: SolutionInfo) -> Group:
    machines = len(state.loads.waste)
    return Group(
        size=size,
        by_size=indices(np.argsort(-size, kind="stable")),
        machines=np.arange(machines, dtype=np.uint32),
        is_member=np.zeros(places(state), bool),
        processes=np.zeros(len(size), np.uint32),
        length=record(machines=0, processes=0, admitted=0),
    )


@kernel
def choose(
    group: Group, state: SolutionInfo, rng: Stream, machines: int, linked: float, wasteful: float
) -> None:
    """Pick machines one by one: linked to the group by a moved process, by waste, or at random."""
    everything = machines >= len(group.machines)
    group.is_member[: len(group.machines)] = everything
    group.length.machines = min(machines, len(group.machines))
    moved = group.processes[: _list_moved(state, group.processes)]
    for position in range(group.length.machines):
        machine = position if everything else -1
        if not everything and position and uniform(rng) < linked:
            machine = _linked_machine(group, state, rng, moved)
        if machine < 0 and (position == 0 or uniform(rng) < wasteful):
            machine = _wasteful_machine(state, rng)
        while not everything and (machine < 0 or group.is_member[machine]):
            machine = below(rng, len(group.machines))
        group.machines[position], group.is_member[machine] = machine, True

    found = 0
    for process in group.by_size:
        group.processes[found] = process
        found += group.is_member[state.assignment[process]]
    group.length.processes = group.length.admitted = found


@kernel
def _list_moved(state: SolutionInfo, listed: Indices) -> int:
    moved = 0
    for process in range(len(state.assignment)):
        listed[moved] = process
        moved += state.assignment[process] != state.loads.original[process]
    return moved


@kernel
def _linked_machine(group: Group, state: SolutionInfo, rng: Stream, moved: Indices) -> int:
    for _ in range(min(_LINK_TRIES, 2 * len(moved))):
        process = moved[below(rng, len(moved))]
        here, home = state.assignment[process], state.loads.original[process]
        if group.is_member[here] != group.is_member[home] and home < len(group.machines):
            return signed(home if group.is_member[here] else here)
    return -1


@kernel
def _wasteful_machine(state: SolutionInfo, rng: Stream) -> int:
    """Drawn in proportion to its waste; -1 if there is none."""
    drawn = uniform(rng) * state.loads.waste.sum()
    for machine, waste in enumerate(state.loads.waste):
        drawn -= waste
        if drawn < 0:
            return machine
    return -1


@kernel
def admit(group: Group, gate: float) -> None:
    """Let only processes of at least this size be drawn, but never fewer than a tenth."""
    count = group.length.processes
    above = count_above(group, group.processes[:count], gate)
    group.length.admitted = min(count, max(above, count // 10, 16))


@kernel
def count_above(group: Group, largest_first: Indices, gate: float) -> int:
    low, high = 0, len(largest_first)
    while low < high:
        middle = (low + high) // 2
        if group.size[largest_first[middle]] >= gate:
            low = middle + 1
        else:
            high = middle
    return low
