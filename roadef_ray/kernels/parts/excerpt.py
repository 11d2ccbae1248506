"""The rows of a search state that some machines and their processes need, copied for sending.

The one holder of the whole state does this for every actor, so it only copies, and never sorts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import Flags, Indices, Integers, distinct, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import prefetch
from roadef_ray.kernels.state import groups
from roadef_ray.kernels.state.census import Census, Lists
from roadef_ray.kernels.state.dependencies import Dependencies
from roadef_ray.kernels.state.groups import Seating
from roadef_ray.kernels.state.services import Services
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.kernels.state.step import NOBODY
from roadef_ray.problem.limits import NOWHERE, Groups


class GroupsCut(NamedTuple):
    """A part's groups. Members outside it that share a place with it are `NOBODY`."""

    rules: Groups
    place: Integers  # member


class Counts(NamedTuple):
    """Of a census, the rows of the services that a part could bring into breach."""

    services: Integers
    rows: NDArray[np.uint16]
    place: Indices  # machine
    nowhere: int


class Part(NamedTuple):
    """What changes during a run. The rest comes from the instance, which every actor has.

    Its services are numbered afresh: those with a process here, then those only linked to them.
    """

    machines: Integers
    processes: Indices
    assignment: Indices  # in the instance's numbers
    level: Integers
    overload: Integers
    service: Indices  # process
    moved: NDArray[np.int32]  # service
    spare_spread: NDArray[np.int32]
    services_with: Indices
    in_location: Counts
    in_neighbourhood: Counts
    links: Indices  # rows of (dependent, needed)
    spare_moves: int
    groups: GroupsCut | None


class _Numbering(NamedTuple):
    """Room for numbering one part's services."""

    number: NDArray[np.int32]  # the instance's service; `NOBODY` between parts
    services: Indices
    members: NDArray[np.int32]
    is_at_stake: Flags
    is_linked: Flags
    service: Indices  # process
    links: Indices


class Excerpter:
    def __init__(self, state: SolutionInfo) -> None:
        self._state, count = state, len(state.services.spare_spread)
        self._numbering = _Numbering(
            number=np.full(count, NOBODY, np.int32),
            services=np.zeros(count, np.uint32),
            members=np.zeros(count, np.int32),
            is_at_stake=np.zeros(count, bool),
            is_linked=np.zeros(count, bool),
            service=np.zeros(len(state.assignment), np.uint32),
            links=np.zeros((len(state.services.dependencies.needed), 2), np.uint32),
        )

    def part(self, machines: Integers, processes: Indices) -> Part:
        state, numbering, tables = self._state, self._numbering, self._state.services
        count, links = _number_services(numbering, tables, tables.service.take(processes))
        services = numbering.services[:count].astype(np.intp)
        spare = tables.spare_spread[services].astype(np.int32)
        is_tight, is_linked = spare < numbering.members[:count], numbering.is_linked[:count]
        presence = tables.dependencies.in_neighbourhood
        return Part(
            machines=machines,
            processes=processes,
            assignment=state.assignment.take(processes),
            level=state.loads.level[machines],
            overload=state.loads.overload[machines],
            service=numbering.service[: len(processes)].copy(),
            moved=state.move_costs.moved[services].astype(np.int32),
            spare_spread=spare,
            services_with=state.move_costs.services_with.copy(),
            in_location=_counts(tables.in_location, machines, services, is_tight),
            in_neighbourhood=_counts(presence, machines, services, is_linked),
            links=numbering.links[:links].copy(),
            spare_moves=int(state.access.tally.spare_moves) if state.access else 0,
            groups=_groups_of(state.seating, machines, processes) if state.seating else None,
        )


@kernel
def _number_services(numbering: _Numbering, tables: Services, hosted: Indices) -> tuple[int, int]:
    """From each process's service. Return how many services and links the part has."""
    count = found = 0
    for service in hosted:
        prefetch(numbering.number, service)
        prefetch(tables.dependencies.in_neighbourhood.row, service)
    for position, service in enumerate(hosted):
        count = _enter(numbering, signed(service), count)
        numbering.service[position] = numbering.number[service]
        numbering.members[numbering.service[position]] += 1
    for own in range(count):
        count, found = _list_links(numbering, tables.dependencies, own, count, found)
    for service in numbering.services[:count]:
        numbering.number[service] = NOBODY
    return count, found


@kernel
def _enter(numbering: _Numbering, service: int, count: int) -> int:
    if numbering.number[service] != NOBODY:
        return count
    numbering.number[service], numbering.services[count] = count, service
    numbering.members[count] = 0
    numbering.is_at_stake[count] = numbering.is_linked[count] = False
    return count + 1


@kernel
def _list_links(
    numbering: _Numbering, tables: Dependencies, own: int, count: int, found: int
) -> tuple[int, int]:
    """A service's links matter only if its processes here could enter or empty a neighbourhood."""
    service, presence = signed(numbering.services[own]), tables.in_neighbourhood
    if not presence.row[service]:
        return count, found
    for present in presence.counts[presence.row[service], : presence.places]:
        numbering.is_at_stake[own] |= present <= numbering.members[own]
    if not numbering.is_at_stake[own]:
        return count, found
    for link in tables.links.items[tables.links.start[service] : tables.links.start[service + 1]]:
        dependent, needed = signed(tables.dependent[link]), signed(tables.needed[link])
        count = _enter(numbering, dependent + needed - service, count)
        peer = numbering.number[dependent + needed - service]
        # A peer that is at stake has had its turn, and listed this link.
        if not numbering.is_at_stake[peer]:
            numbering.is_linked[own] = numbering.is_linked[peer] = True
            numbering.links[found, 0] = numbering.number[dependent]
            numbering.links[found, 1] = numbering.number[needed]
            found += 1
    return count, found


def _counts(table: Census, machines: Integers, services: Integers, is_wanted: Flags) -> Counts:
    wanted = np.flatnonzero(is_wanted)
    rows = table.row[services[wanted]]
    nowhere = int(np.flatnonzero(machines == table.nowhere).max(initial=NOBODY))
    return Counts(
        wanted[rows > 0], table.counts.take(rows[rows > 0], axis=0), table.place[machines], nowhere
    )


def _groups_of(seating: Seating, machines: Integers, processes: Indices) -> GroupsCut:
    seats, start = seating.seats, seating.seats_of.start
    own = _items(seating.seats_of, processes)
    holder = np.repeat(np.arange(len(processes)), start[processes + 1] - start[processes])
    numbers = distinct(seats["group"][own])
    table, places = seating.groups[numbers], seating.places[:, machines].astype(np.int64)

    is_near = np.zeros((len(places), seating.places.max() + 2), bool)
    np.put_along_axis(is_near, places, places != NOWHERE, axis=1)
    others = _stretches(table["first_seat"], table["end_seat"])
    scope = np.repeat(table["scope"], table["end_seat"] - table["first_seat"])
    others = np.setdiff1d(others[is_near[scope, seats["place"][others]]], own, assume_unique=True)

    chosen = seats[np.concatenate([own, others])]
    group, place = numbers.searchsorted(chosen["group"]), chosen["place"].astype(np.int64)
    process = np.pad(holder, (0, len(others)), constant_values=NOBODY)
    # A rival with no member here is on none of these machines. The whole state sees wider scopes.
    rivalries = np.diff(seating.rivals_of.start)[numbers]
    pairs = np.column_stack([np.repeat(numbers, rivalries), _items(seating.rivals_of, numbers)])
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & np.isin(pairs[:, 1], numbers)]
    rules = Groups(
        places=places,
        scope=table["scope"].astype(np.int64),
        most=table["most"].astype(np.int64),
        fewest_places=groups.occupied(group, place, len(table)) - table["spare_places"],
        members=np.column_stack([group, process, chosen["weight"]]),
        rivals=numbers.searchsorted(pairs),
    )
    return GroupsCut(rules, place)


def _items(table: Lists, owners: NDArray[Any]) -> Indices:
    return table.items[_stretches(table.start[owners], table.start[owners + 1])]


def _stretches(first: Indices, end: Indices) -> Integers:
    """The numbers from each first up to its end, one stretch after the other."""
    lengths = end.astype(np.int64) - first
    offsets = np.repeat(first - lengths.cumsum() + lengths, lengths)
    return np.asarray(np.arange(lengths.sum()) + offsets)
