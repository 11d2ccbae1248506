"""The rules on a real cluster's groups: most members in a place, fewest places, and rivals.

A process has a *seat* in each of its groups. An instance without limits has `None` for these
tables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import Indices, Integers, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state.census import Lists, lists
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.problem.limits import BY_MACHINE, NOWHERE, Groups

_CELLS_PER_SEAT = 16

_GROUP = np.dtype(
    [
        ("scope", np.int32),
        ("most", np.int32),
        ("spare_places", np.int32),
        ("first_seat", np.uint32),
        ("end_seat", np.uint32),
        ("first_cell", np.uint32),
        ("mask", np.uint32),
        ("shares_cells", bool),
    ],
    align=True,
)
_SEAT = np.dtype([("group", np.int32), ("weight", np.int32), ("place", np.int32)], align=True)


class Seating(NamedTuple):
    """A small group has fewer cells than there are places. Places then share one, and a count
    other than 0 is checked against the group's seats."""

    places: NDArray[np.int32]  # scope x machine
    groups: NDArray[np.void]
    seats: NDArray[np.void]  # group by group
    cells: NDArray[np.int32]
    seats_of: Lists  # process
    rivals_of: Lists  # group
    breach_cost: int  # above 0, a violation costs this much and is feasible


def build(rules: Groups, assignment: Indices, breach_cost: int) -> Seating:
    group, process, _ = rules.members.T
    place = rules.places[rules.scope[group], assignment[process]]
    return seated(rules, place, len(assignment), breach_cost)


def seated(rules: Groups, place: Integers, processes: int, breach_cost: int) -> Seating:
    """With each member in this place. A member that is `NOBODY` stays there for good."""
    order = np.argsort(rules.members[:, 0], kind="stable")
    (group, process, weight), place = rules.members[order].T, place[order]
    seats = np.zeros(len(group), _SEAT)
    seats["group"], seats["weight"], seats["place"] = group, weight, place

    groups = np.zeros(len(rules.scope), _GROUP)
    size = np.bincount(group, minlength=len(groups))
    places = rules.places.max(axis=1)[rules.scope] + 1
    width = 1 << np.ceil(np.log2(np.minimum(places, _CELLS_PER_SEAT * size).clip(1))).astype(int)
    groups["scope"], groups["most"] = rules.scope, rules.most
    groups["first_seat"], groups["end_seat"] = size.cumsum() - size, size.cumsum()
    groups["first_cell"], groups["mask"] = width.cumsum() - width, width - 1
    groups["shares_cells"] = width < places
    groups["spare_places"] = occupied(group, place, len(groups)) - rules.fewest_places

    cells = np.zeros(width.sum(), np.int32)
    cell = groups["first_cell"][group] + place % width[group]
    np.add.at(cells, cell, seats["weight"] * (place != NOWHERE))
    taken = np.flatnonzero(process != NOBODY)
    return Seating(
        places=np.array(rules.places, np.int32, order="C"),
        groups=groups,
        seats=seats,
        cells=cells,
        seats_of=lists(process[taken], taken, processes),
        rivals_of=lists(rules.rivals.ravel(), rules.rivals[:, ::-1].ravel(), len(groups)),
        breach_cost=breach_cost,
    )


def occupied(group: Integers, place: Integers, groups: int) -> Integers:
    """For each group, in how many places these seats are."""
    pairs, _ = np.unique((group << 32 | place)[place != NOWHERE], return_counts=True)
    return np.bincount(pairs >> 32, minlength=groups)


@kernel
def breach_cost(seating: Seating | None) -> int:
    if seating is None:
        return 0
    return seating.breach_cost


@kernel
def _span(table: Lists, owner: int) -> range:
    """The positions of its items."""
    if owner == NOBODY:
        return range(0)
    return range(signed(table.start[owner]), signed(table.start[owner + 1]))


@kernel
def _seat(seating: Seating, position: int) -> tuple[int, int]:
    """Its group and weight."""
    seat = seating.seats[seating.seats_of.items[position]]
    return signed(seat["group"]), signed(seat["weight"])


@kernel
def _place(seating: Seating, group: int, machine: int) -> int:
    return signed(seating.places[seating.groups[group]["scope"], machine])


@kernel
def _members(seating: Seating, group: int, place: int) -> int:
    own = seating.groups[group]
    count = signed(seating.cells[own["first_cell"] + (place & own["mask"])])
    if count and own["shares_cells"]:
        count = 0
        for number in range(own["first_seat"], own["end_seat"]):
            count += seating.seats[number]["weight"] * (seating.seats[number]["place"] == place)
    return count


@kernel
def _flow(seating: Seating, group: int, step: Step) -> int:
    """How many of the group go from the source to the target, less those that go the other way."""
    flow = 0
    for process, way in ((step.process, 1), (step.partner, -1)):
        for position in _span(seating.seats_of, process):
            own, weight = _seat(seating, position)
            flow += way * weight * (own == group)
    return flow


@kernel
def _change(seating: Seating, group: int, flow: int, step: Step) -> tuple[int, int]:
    """What this flow adds to the group's violations, and to its places."""
    most, spare = seating.groups[group]["most"], seating.groups[group]["spare_places"]
    here, there = _place(seating, group, step.source), _place(seating, group, step.target)
    change = gained = 0
    for place, way in ((here, -1), (there, 1)):
        if place == NOWHERE or here == there:
            continue
        before = _members(seating, group, place)
        after = before + way * flow
        change += max(after, most) - max(before, most)
        gained += int(after > 0) - int(before > 0)
        for position in _span(seating.rivals_of, group):
            rival = signed(seating.rivals_of.items[position])
            rivals, theirs = _members(seating, rival, place), _flow(seating, rival, step)
            # Where both sides move, the first counts for the two.
            if not theirs or group < rival:
                change += int(min(after, rivals + way * theirs) > 0) - int(min(before, rivals) > 0)
    return change + max(0, -spare - gained) - max(0, -spare), gained


@kernel
def broken_change(seating: Seating | None, step: Step) -> int:
    if seating is None:
        return 0
    change = 0
    for process, way in ((step.process, 1), (step.partner, -1)):
        for position in _span(seating.seats_of, process):
            group, _ = _seat(seating, position)
            flow = _flow(seating, group, step)
            # A group of both processes counts once, for the heavier.
            if flow * way > 0:
                change += _change(seating, group, flow, step)[0]
    return change


@kernel
def _is_breached(seating: Seating, group: int, machine: int, step: Step, way: int) -> bool:
    """Whether the machine's place has too many of the group, or a rival, once the step's flow has
    come this way: 1 to the target, -1 to the source, 0 not at all."""
    place = _place(seating, group, machine)
    if place == NOWHERE:
        return False
    for position in _span(seating.rivals_of, group):
        rival = signed(seating.rivals_of.items[position])
        if _members(seating, rival, place) + way * _flow(seating, rival, step):
            return True
    members = _members(seating, group, place) + way * _flow(seating, group, step)
    return bool(members > seating.groups[group]["most"])


@kernel
def admits(seating: Seating | None, step: Step) -> bool:
    """Whether no rule gets further from being kept, and nobody joins a breach on a machine."""
    if seating is None:
        return True
    for process, machine, way in ((step.process, step.target, 1), (step.partner, step.source, -1)):
        for position in _span(seating.seats_of, process):
            group, _ = _seat(seating, position)
            if seating.groups[group]["scope"] == BY_MACHINE:
                if _is_breached(seating, group, machine, step, way):
                    return False
            elif _change(seating, group, _flow(seating, group, step), step)[0] > 0:
                return False
    return True


@kernel
def is_in_breach(seating: Seating | None, process: int, machine: int) -> bool:
    """Whether moving the process from its machine could mend a rule."""
    if seating is None:
        return False
    standstill = Step(signed(NOBODY), signed(NOBODY), machine, machine)
    for position in _span(seating.seats_of, process):
        group, _ = _seat(seating, position)
        is_short = seating.groups[group]["spare_places"] < 0
        if is_short or _is_breached(seating, group, machine, standstill, signed(0)):
            return True
    return False


@kernel
def relocate(seating: Seating | None, process: int, source: int, target: int) -> int:
    """Update the tables and return the change in the number of violations."""
    if seating is None:
        return 0
    # The seats move one by one, so no other flows meanwhile.
    total, route = 0, Step(signed(NOBODY), signed(NOBODY), source, target)
    for position in _span(seating.seats_of, process):
        group, weight = _seat(seating, position)
        own, (change, gained) = seating.groups[group], _change(seating, group, weight, route)
        total += change
        own["spare_places"] += gained
        for machine, arriving in ((source, -weight), (target, weight)):
            place = _place(seating, group, machine)
            if place != NOWHERE:
                seating.cells[own["first_cell"] + (place & own["mask"])] += arriving
        seating.seats[seating.seats_of.items[position]]["place"] = _place(seating, group, target)
    return total
