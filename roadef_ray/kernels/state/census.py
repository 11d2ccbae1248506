"""How many processes of a service are in a place: a machine, a location or a neighbourhood."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import Flags, Indices, Integers, indices, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import prefetch
from roadef_ray.kernels.state.step import NOBODY

# A huge instance gets fewer, as a table far beyond the cache is slow to fill and to read.
_CELLS_PER_PROCESS, _FEWEST_CELLS_PER_PROCESS, _MANY_CELLS = 64, 8, 2**22


class Lists(NamedTuple):
    """List `i` is `items[start[i]:start[i + 1]]`."""

    start: Indices
    items: Indices


def lists(owners: Integers, items: Integers, count: int) -> Lists:
    start = np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()])
    # Sorting pairs is several times as fast as a stable argsort.
    order = np.sort(owners.astype(np.int64) << 32 | np.arange(len(owners))) & (2**32 - 1)
    return Lists(indices(start), indices(items[order]))


class Roster(NamedTuple):
    """Each service's processes, and where they are."""

    members: Lists
    assignment: Indices


class Census(NamedTuple):
    """Counts for those services that a constraint cares about.

    The table grows with the processes, not with services x places. Where that leaves too few
    columns, places share one, and a count other than 0 is checked against the service's members.
    """

    place: Indices  # machine
    row: Indices  # service; 0 if it is not counted
    counts: NDArray[np.uint16]
    places: int
    nowhere: int  # the machine that is in no place


def build(
    labels: Integers, counted: Flags, service: Integers, assignment: Indices, nowhere: int
) -> Census:
    places, place = np.unique(labels, return_inverse=True)
    row = counted.cumsum() * counted
    rows = int(counted.sum()) + 1
    room = np.clip(
        _MANY_CELLS / max(1, len(service)), _FEWEST_CELLS_PER_PROCESS, _CELLS_PER_PROCESS
    )
    affordable = max(1, int(room * len(service)) // rows)
    columns = 1 << (min(len(places), affordable) - 1).bit_length()
    counts = np.zeros((rows, columns), np.uint16)
    members = np.flatnonzero(counted[service])
    cells = row[service[members]] * columns + (place[assignment[members]] & (columns - 1))
    cells, filled = np.unique(cells, return_counts=True)
    counts.ravel()[cells] = filled
    return Census(indices(place), indices(row), counts, len(places), nowhere)


def by_machine(
    service: Integers, services: int, assignment: Indices, machines: int, *, has_conflicts: bool
) -> Census:
    can_crowd = (np.bincount(service, minlength=services) > 1) & has_conflicts
    return build(np.arange(machines), can_crowd, service, assignment, NOBODY)


@kernel
def at_most(census: Census, service: int, machine: int) -> int:
    """The service's count in the machine's place, and in those that share its column."""
    column = census.place[machine] & (census.counts.shape[1] - 1)
    return signed(census.counts[census.row[service], column])


@kernel
def ask_for(census: Census, service: int, machine: int) -> None:
    """Have that count fetched into the cache."""
    column = census.place[machine] & (census.counts.shape[1] - 1)
    prefetch(census.counts[census.row[service]], column)


@kernel
def beside(census: Census, roster: Roster, service: int, machine: int) -> int:
    """How many processes of the service are in the machine's place."""
    place, count = census.place[machine], at_most(census, service, machine)
    if count and census.places > census.counts.shape[1]:
        members, count = roster.members, 0
        for member in range(members.start[service], members.start[service + 1]):
            count += census.place[roster.assignment[members.items[member]]] == place
    return int(count)


@kernel
def enters_and_leaves(
    census: Census, roster: Roster, service: int, source: int, target: int
) -> tuple[bool, bool]:
    """Whether a move makes the service new to the target's place, and gone from the source's."""
    if not census.row[service] or census.place[source] == census.place[target]:
        return False, False
    enters = target != census.nowhere and beside(census, roster, service, target) == 0
    return enters, source != census.nowhere and beside(census, roster, service, source) == 1


@kernel
def relocate(census: Census, service: int, source: int, target: int) -> None:
    row, mask = census.row[service], census.counts.shape[1] - 1
    if row:
        census.counts[row, census.place[source] & mask] -= 1
        census.counts[row, census.place[target] & mask] += 1
