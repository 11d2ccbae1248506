"""Lending out machines, and taking back what was done with them. Nothing here costs more than
the machines and processes that it is about."""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import Flags, Floats, Indices, Integers, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below, uniform
from roadef_ray.kernels.state import batch, groups, services
from roadef_ray.kernels.state.loads import is_overloaded
from roadef_ray.kernels.state.solution import SolutionInfo, keep, revert
from roadef_ray.kernels.state.step import NOBODY
from roadef_ray.kernels.state.verifiers import move

FEWEST_MACHINES = 6
_LINKED = 0.6
# The homes of so many guests come with an overloaded machine: they always have a way back.
_GUESTS = 2
_CANDIDATES = 4
_MOST_DRAWS = 64


class Register(NamedTuple):
    """Who is on each machine, as linked lists from the largest down, and what is lent out."""

    first_resident: Integers  # machine
    next_resident: Integers  # process
    is_lent: Flags
    cooled: Floats  # machine: the fraction of the anneal that it has been through
    size: Floats  # process
    machines: Integers  # room for the lease being made
    processes: Integers


def register(size: Floats, machines: int) -> Register:
    return Register(
        first_resident=np.full(machines, NOBODY),
        next_resident=np.zeros(len(size), np.int64),
        is_lent=np.zeros(machines, bool),
        cooled=np.zeros(machines),
        size=size,
        machines=np.zeros(machines, np.int64),
        processes=np.zeros(len(size), np.int64),
    )


@kernel
def enrol(
    book: Register, assignment: Indices, machines: Integers, processes: Integers, gate: float
) -> None:
    """List anew these machines' residents from the gate up, which come smallest first."""
    for machine in machines:
        first = book.first_resident[machine]
        while first != NOBODY and book.size[first] >= gate:
            first = book.next_resident[first]
        book.first_resident[machine] = first
    for process in processes:
        book.next_resident[process] = book.first_resident[assignment[process]]
        book.first_resident[assignment[process]] = process


@kernel
def lend(
    book: Register, state: SolutionInfo, rng: Stream, wanted: tuple[int, int], gate: float
) -> tuple[int, int]:
    """Fill `book.machines` and `book.processes` up to the counts wanted, and return the counts.

    A machine is either the home of a process in the lease, so that the process can return, or one
    that has long been waiting. Processes below the gate stay out of it.
    """
    machines = processes = homes = 0
    guest = signed(NOBODY)
    for _ in range(wanted[0]):
        machine = signed(NOBODY)
        while homes and guest != NOBODY and book.is_lent[state.loads.original[guest]]:
            guest = book.next_resident[guest]
        is_home = homes > 0 and guest != NOBODY
        if is_home:
            machine, homes = signed(state.loads.original[guest]), homes - 1
        if machine == NOBODY and processes and uniform(rng) < _LINKED:
            machine = _free_home(book, state, rng, processes)
        if machine == NOBODY:
            machine = _waiting_machine(book, rng)
        if machine != NOBODY and not book.is_lent[machine]:
            book.is_lent[machine], book.machines[machines] = True, machine
            machines += 1
            process = book.first_resident[machine]
            if not is_home and is_overloaded(state.loads, machine):
                guest, homes = process, _GUESTS
            while process != NOBODY and book.size[process] >= gate:
                book.processes[processes] = process
                processes, process = processes + 1, book.next_resident[process]
        if processes >= wanted[1] and machines >= FEWEST_MACHINES:
            break
    return machines, processes


@kernel
def _free_home(book: Register, state: SolutionInfo, rng: Stream, listed: int) -> int:
    """Of the largest among a few processes whose homes are free."""
    home, largest, seen = signed(NOBODY), -1.0, 0
    for _ in range(_MOST_DRAWS):
        if seen == _CANDIDATES:
            break
        process = book.processes[below(rng, listed)]
        if not book.is_lent[state.loads.original[process]]:
            seen += 1
            if book.size[process] > largest:
                home, largest = signed(state.loads.original[process]), book.size[process]
    return home


@kernel
def _waiting_machine(book: Register, rng: Stream) -> int:
    """The least cooled of a few free machines."""
    chosen, seen = signed(NOBODY), 0
    for _ in range(_MOST_DRAWS):
        machine = below(rng, len(book.is_lent))
        if not book.is_lent[machine]:
            if chosen == NOBODY or book.cooled[machine] < book.cooled[chosen]:
                chosen = machine
            seen += 1
            if seen == _CANDIDATES:
                break
    return chosen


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
def _take_back(state: SolutionInfo, service: int) -> bool:
    members, has_moved = state.services.roster.members, False
    for member in members.items[members.start[service] : members.start[service + 1]]:
        if state.assignment[member] != state.kept[member]:
            batch.force(state, move(state, signed(member), signed(state.kept[member])))
            has_moved = True
    return has_moved
