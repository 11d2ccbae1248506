"""The machines on which each process could ever be.

A machine's original processes hold its transient resources for good, wherever they go. So a guest
must fit into what they leave, and a large process may have only a few candidates.
"""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.anneal.group import Group
from roadef_ray.kernels.jit.arrays import Indices, Integers, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import WIDTH, load, padded, positive_part, total
from roadef_ray.kernels.jit.rng import Stream, below
from roadef_ray.kernels.state.loads import Loads
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.kernels.state.step import NOBODY, Step

# Of a process and a machine. With more, listing them would take too long.
_MOST_PAIRS = 4_000_000
# If a process fits on a greater share of the machines, it finds them as quickly without a list.
_MOST_SHARE, _SAMPLE = 0.2, 300


class Rows(NamedTuple):
    """Row `i` is `items[i, :length[i]]`."""

    items: Indices
    length: Indices


class Candidates(NamedTuple):
    """Without `room`, any process may go anywhere. Without lists, steps are drawn as if it may."""

    room: Integers  # machine x lane: what is free if all its processes leave
    machines: Rows  # process: those of the group
    processes: Rows  # machine: those of the group, the largest first


def _rows(count: int, longest: int) -> Rows:
    return Rows(np.zeros((count, longest), np.uint32), np.zeros(count, np.uint32))


UNRESTRICTED = Candidates(padded(np.zeros((0, 1))), _rows(0, 0), _rows(0, 0))


def build(state: SolutionInfo, group: Group) -> Candidates:
    loads, processes, machines = state.loads, len(state.assignment), len(state.loads.waste)
    room = padded(-loads.overload)
    at_home = (state.assignment == loads.original).astype(np.intp)
    np.add.at(room, state.assignment, loads.demand * loads.claim[at_home])
    unlisted = UNRESTRICTED._replace(room=room)
    if processes * machines > _MOST_PAIRS or _share_that_fits(room, loads, group) > _MOST_SHARE:
        return unlisted
    return with_lists(unlisted, state)


def with_lists(candidates: Candidates, state: SolutionInfo) -> Candidates:
    """They are empty until `list_within` fills them."""
    processes, machines = len(state.assignment), len(state.loads.waste)
    return Candidates(candidates.room, _rows(processes, machines), _rows(machines, processes))


def _share_that_fits(room: Integers, loads: Loads, group: Group) -> float:
    """Of the machines, on average over a sample of the processes, in which the large count most."""
    sample = group.by_size[:: len(group.by_size) // _SAMPLE + 1]
    needed = loads.demand[sample] * loads.claim[0]
    shares = [(each <= room).all(axis=1).mean() for each in needed]
    return float(np.average(shares, weights=group.size[sample] + 1))


@kernel
def are_listed(candidates: Candidates) -> bool:
    return len(candidates.machines.length) > 0


@kernel
def list_within(candidates: Candidates, group: Group, state: SolutionInfo) -> None:
    """Processes that can go nowhere else in the group leave it."""
    machines, movable = group.machines[: group.length.machines], 0
    for machine in machines:
        candidates.processes.length[machine] = 0
    for process in group.processes[: group.length.processes]:
        candidates.machines.length[process] = 0
        for machine in machines:
            is_here = state.assignment[process] == machine
            if is_here or fits(candidates, state.loads, signed(process), signed(machine)):
                _append(candidates.machines, process, machine)
        count = candidates.machines.length[process]
        if count > 1:
            group.processes[movable], movable = process, movable + 1
            for machine in candidates.machines.items[process, :count]:
                _append(candidates.processes, machine, process)
    group.length.processes = group.length.admitted = movable


@kernel
def _append(rows: Rows, owner: np.uint32, item: np.uint32) -> None:
    rows.items[owner, rows.length[owner]] = item
    rows.length[owner] += 1


@kernel
def any_machine(candidates: Candidates, rng: Stream, process: int) -> int:
    machines = candidates.machines
    return signed(machines.items[process, below(rng, machines.length[process])])


@kernel
def fits(candidates: Candidates, loads: Loads, process: int, machine: int) -> bool:
    missing = 0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        needed = load(loads.demand, process, lane) * load(loads.claim, 0, lane)
        missing += total(positive_part(needed - load(candidates.room, machine, lane)))
    return bool((missing == 0) | (loads.original[process] == machine))


@kernel
def admits(candidates: Candidates, loads: Loads, step: Step) -> bool:
    if not len(candidates.room):
        return True
    if step.partner != NOBODY and not fits(candidates, loads, step.partner, step.source):
        return False
    return fits(candidates, loads, step.process, step.target)
