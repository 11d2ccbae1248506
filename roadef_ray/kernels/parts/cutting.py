"""Some machines and the processes on them, cut out of a search state as a state of their own.

The same kernels work on it, and it fits the processor's cache. Machines and processes are
numbered afresh. Homes outside the part get the numbers after its machines, and a row of
distances each. The rules see the rest of the instance as it stood at the cut.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import Indices, Integers, indices
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import padded
from roadef_ray.kernels.state import access, census, dependencies, groups, loads, move_costs
from roadef_ray.kernels.state.census import Census, Lists, Roster, lists
from roadef_ray.kernels.state.groups import Seating
from roadef_ray.kernels.state.services import Services
from roadef_ray.kernels.state.solution import SolutionInfo, assembled
from roadef_ray.kernels.state.step import NOBODY
from roadef_ray.problem.instance import Instance
from roadef_ray.problem.limits import NOWHERE, Groups


class GroupsCut(NamedTuple):
    """A part's groups. Members outside it that share a place with it are `NOBODY`."""

    rules: Groups
    place: Integers  # member


class Part(NamedTuple):
    """What changes during a run. The rest comes from the instance, which every actor has."""

    machines: Integers
    processes: Indices
    assignment: Indices  # in the instance's numbers
    level: Integers
    overload: Integers
    services: Indices  # those with a process here, then those that are only linked to them
    own_services: int
    moved: Integers
    services_with: Indices
    spare_spread: Integers
    in_location: Census
    in_neighbourhood: Census
    spare_moves: int
    links: Indices  # rows of (dependent, needed)
    groups: GroupsCut | None


def cut(state: SolutionInfo, machines: Integers, processes: Integers) -> Part:
    tables, links = state.services, state.services.dependencies
    own, members = np.unique(tables.service[processes], return_counts=True)
    # A service's links matter only if its processes here could enter or empty a neighbourhood.
    presence = links.in_neighbourhood
    linked = np.flatnonzero(presence.row[own])
    fewest = presence.counts[presence.row[own[linked]], : presence.places].min(axis=1)
    at_stake = _distinct(_items(links.links, own[linked[fewest <= members[linked]]]))
    ends = np.column_stack([links.dependent[at_stake], links.needed[at_stake]])
    services = np.concatenate([own, np.setdiff1d(_distinct(ends), own, assume_unique=True)])
    order = np.argsort(services, kind="stable")
    ends = indices(order[services[order].searchsorted(ends)])

    spare = tables.spare_spread[services]
    is_tight = np.pad(spare[: len(own)] < members, (0, len(services) - len(own)))
    is_linked = np.bincount(ends.ravel(), minlength=len(services)) > 0
    return Part(
        machines=machines,
        processes=indices(processes),
        assignment=state.assignment[processes],
        level=state.loads.level[machines],
        overload=state.loads.overload[machines],
        services=services,
        own_services=len(own),
        moved=state.move_costs.moved[services],
        services_with=state.move_costs.services_with.copy(),
        spare_spread=spare,
        in_location=_rows_of(tables.in_location, machines, services, is_tight),
        in_neighbourhood=_rows_of(presence, machines, services, is_linked),
        spare_moves=int(state.access.tally.spare_moves) if state.access else 0,
        links=ends,
        groups=_groups_of(state.seating, machines, indices(processes)) if state.seating else None,
    )


def _groups_of(seating: Seating, machines: Integers, processes: Indices) -> GroupsCut:
    seats, start = seating.seats, seating.seats_of.start
    own = _items(seating.seats_of, processes)
    holder = np.repeat(np.arange(len(processes)), start[processes + 1] - start[processes])
    numbers = _distinct(seats["group"][own])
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


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    """With counts, NumPy sorts. Without them it hashes, which is several times slower."""
    return np.unique(values, return_counts=True)[0]


def _items(table: Lists, owners: NDArray[Any]) -> Indices:
    return table.items[_stretches(table.start[owners], table.start[owners + 1])]


def _stretches(first: Indices, end: Indices) -> Integers:
    """The numbers from each first up to its end, one stretch after the other."""
    lengths = end.astype(np.int64) - first
    offsets = np.repeat(first - lengths.cumsum() + lengths, lengths)
    return np.asarray(np.arange(lengths.sum()) + offsets)


def _rows_of(table: Census, machines: Integers, services: Indices, wanted: Any) -> Census:
    """Places that share a column count as one here; the whole state has the last word."""
    rows = table.row[services] * wanted
    counted = rows > 0
    counts = table.counts[np.concatenate([[0], rows[counted]])]
    place = table.place[machines] & np.uint32(counts.shape[1] - 1)
    nowhere = int(np.flatnonzero(machines == table.nowhere).max(initial=NOBODY))
    return Census(place, indices(counted.cumsum() * counted), counts, counts.shape[1], nowhere)


class Cutter:
    """Turns the parts of one instance into search states."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._lanes = loads.Lanes.of(instance)
        self._number = np.zeros(instance.machine_count, np.uint32)

    def state(self, part: Part) -> SolutionInfo:
        instance, processes = self._instance, part.processes
        homes = instance.original[processes]
        places = np.concatenate(
            [part.machines, np.setdiff1d(_distinct(homes), part.machines, assume_unique=True)]
        )
        self._number[places] = np.arange(len(places))
        assignment, original = self._number[part.assignment], self._number[homes]

        service = part.services[: part.own_services].searchsorted(
            instance.service[processes].astype(np.uint32)
        )
        requirement = instance.requirement[processes]
        machines = self._lanes.loads(
            requirement, original, padded(part.level), padded(part.overload)
        )
        distances = _distances(instance.machine_move_cost, places, part.machines)
        costs = move_costs.of_processes(
            instance, processes, original, service, distances, part.moved, part.services_with
        )
        limits = instance.limits
        rules = _services(part, service, assignment, has_conflicts=limits is None)
        if not (limits and part.groups):
            return assembled(assignment, machines, costs, rules)
        ways = access.build(limits, processes, part.machines, original, part.spare_moves)
        seating = groups.seated(*part.groups, len(processes), limits.breach_cost)
        fixed_cost = int(limits.stay_cost[processes].sum())
        return assembled(assignment, machines, costs, rules, ways, seating, fixed_cost)


def _distances(matrix: NDArray[Any], rows: Integers, columns: Integers) -> NDArray[Any]:
    if not matrix.size:
        return matrix
    table = np.empty((len(rows), len(columns)), matrix.dtype)
    _gather(matrix, rows, np.array(columns), table)
    return table


@kernel
def _gather(matrix: NDArray[Any], rows: Integers, columns: Integers, table: NDArray[Any]) -> None:
    """Several times as fast as NumPy's indexing."""
    for row in range(len(rows)):
        whole = matrix[rows[row]]
        for column in range(len(columns)):
            table[row, column] = whole[np.uint32(columns[column])]


def _services(
    part: Part, service: Integers, assignment: Indices, *, has_conflicts: bool
) -> Services:
    count, machines = len(part.services), len(part.machines)
    return Services(
        service=indices(service),
        roster=Roster(lists(service, np.arange(len(service)), count), assignment),
        on_machine=census.by_machine(
            service, count, assignment, machines, has_conflicts=has_conflicts
        ),
        in_location=_writable(part.in_location),
        spare_spread=part.spare_spread.copy(),
        dependencies=dependencies.between(part.links, count, _writable(part.in_neighbourhood)),
    )


def _writable(table: Census) -> Census:
    return Census(table.place.copy(), table.row.copy(), table.counts.copy(), *table[3:])
