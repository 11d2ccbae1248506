"""Lending out machines. That costs no more than the machines and processes that it is about."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import (
    Flags,
    Floats,
    Indices,
    Integers,
    Record,
    indices,
    record,
    signed,
)
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below, uniform
from roadef_ray.kernels.state.loads import Loads, is_overloaded
from roadef_ray.kernels.state.step import NOBODY
from roadef_ray.problem.instance import Assignment

FEWEST_MACHINES = 6
_LINKED = 0.6
# The homes of so many guests come with an overloaded machine: they always have a way back.
_GUESTS = 2
_CANDIDATES = 4
_MOST_DRAWS = 64
_SHELF_GROWTH = 2


class Register(NamedTuple):
    """Who is on each machine, and what is lent out. A process goes by its rank, smallest first."""

    process: Indices  # rank
    home: Indices  # rank
    residents: Indices  # a shelf of ranks for each machine; one that is outgrown is left behind
    shelves: NDArray[np.void]  # machine
    length: Record  # `shelved`: where the next shelf would begin
    is_lent: Flags
    cooled: Floats  # machine: the fraction of the anneal that it has been through
    machines: Integers  # room for the lease being made
    ranks: Indices


_SHELF = np.dtype([(name, np.int64) for name in ("first", "room", "filled", "left_out")])


def register(smallest_first: Integers, original: Assignment, machines: int) -> Register:
    return Register(
        process=indices(smallest_first),
        home=indices(original[smallest_first]),
        residents=np.zeros(3 * _SHELF_GROWTH * len(original), np.uint32),
        shelves=np.zeros(machines, _SHELF),
        length=record(shelved=0),
        is_lent=np.zeros(machines, bool),
        cooled=np.zeros(machines),
        machines=np.zeros(machines, np.int64),
        ranks=np.zeros(len(original), np.uint32),
    )


def enrol_all(book: Register, assignment: Indices) -> None:
    """The machines that are out stay so."""
    left_out, everyone = book.shelves["left_out"].copy(), indices(np.arange(len(assignment)))
    book.shelves[:], book.length.shelved = 0, 0
    _shelve(book, np.arange(len(book.shelves)), everyone, assignment.take(book.process))
    book.shelves["left_out"] = left_out


def enrol(book: Register, assignment: Indices, machines: Integers, ranks: Indices) -> None:
    """List anew the residents that these machines were lent with, which come smallest first."""
    if book.length.shelved + _SHELF_GROWTH * len(assignment) > len(book.residents):
        enrol_all(book, assignment)
    else:
        _shelve(book, machines, ranks, assignment.take(book.process.take(ranks)))


@kernel
def _shelve(book: Register, machines: Integers, ranks: Indices, hosts: Indices) -> None:
    shelves, residents = book.shelves, book.residents
    for machine in machines:
        shelves[machine]["filled"] = shelves[machine]["left_out"]
    for host in hosts:
        shelves[host]["filled"] += 1
    for machine in machines:
        shelf = shelves[machine]
        if shelf["filled"] > shelf["room"]:
            for position in range(shelf["left_out"]):
                residents[book.length.shelved + position] = residents[shelf["first"] + position]
            shelf["first"], shelf["room"] = book.length.shelved, _SHELF_GROWTH * shelf["filled"]
            book.length.shelved += shelf["room"]
        shelf["filled"] = shelf["left_out"]
    for position, rank in enumerate(ranks):
        shelf = shelves[hosts[position]]
        residents[shelf["first"] + shelf["filled"]] = rank
        shelf["filled"] += 1


@kernel
def lend(
    book: Register, loads: Loads, rng: Stream, wanted: tuple[int, int], gate: int, urgent: Integers
) -> tuple[int, int]:
    """Fill `book.machines` and `book.ranks` up to the counts wanted, and return the counts.

    After the urgent ones, a machine is either the home of a process in the lease, so that the
    process can return, or one that has long been waiting. Ranks below the gate stay out of it.
    """
    machines = processes = homes = served = 0
    guest = guests_end = 0  # in `book.ranks`
    for _ in range(wanted[0]):
        machine = signed(NOBODY)
        while homes and guest < guests_end and book.is_lent[book.home[book.ranks[guest]]]:
            guest += 1
        is_home = homes > 0 and guest < guests_end
        if is_home:
            machine, homes = signed(book.home[book.ranks[guest]]), homes - 1
        elif served < len(urgent):
            machine, served = urgent[served], served + 1
        elif processes and uniform(rng) < _LINKED:
            machine = _free_home(book, rng, processes)
        if machine == NOBODY:
            machine = _waiting_machine(book, rng)
        if machine != NOBODY and not book.is_lent[machine]:
            book.is_lent[machine], book.machines[machines] = True, machine
            before, processes = processes, _list_residents(book, machine, gate, processes)
            machines += 1
            if not is_home and is_overloaded(loads, machine):
                guest, guests_end, homes = before, processes, _GUESTS
        if processes >= wanted[1] and machines >= FEWEST_MACHINES:
            break
    return machines, processes


@kernel
def lend_all(book: Register, machines: Integers, gate: int) -> int:
    """The same for these very machines. Return the count of ranks."""
    processes = 0
    for position, machine in enumerate(machines):
        book.is_lent[machine], book.machines[position] = True, machine
        processes = _list_residents(book, machine, gate, processes)
    return processes


@kernel
def _list_residents(book: Register, machine: int, gate: int, listed: int) -> int:
    """From the largest down to the gate."""
    shelf = book.shelves[machine]
    left = shelf["filled"]
    while left and book.residents[shelf["first"] + left - 1] >= gate:
        left -= 1
        book.ranks[listed] = book.residents[shelf["first"] + left]
        listed += 1
    shelf["left_out"] = left
    return listed


@kernel
def _free_home(book: Register, rng: Stream, listed: int) -> int:
    """Of the largest among a few processes whose homes are free."""
    largest, seen = signed(NOBODY), 0
    for _ in range(_MOST_DRAWS):
        rank = signed(book.ranks[below(rng, listed)])
        if not book.is_lent[book.home[rank]]:
            largest, seen = max(largest, rank), seen + 1
            if seen == _CANDIDATES:
                break
    return signed(book.home[largest]) if seen else signed(NOBODY)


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
