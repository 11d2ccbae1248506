"""Drawing steps inside a group, aimed at where they are likely to help."""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.anneal.candidates import Candidates, any_machine, are_listed, fits
from roadef_ray.kernels.anneal.group import Group
from roadef_ray.kernels.jit.arrays import Flags, Indices, Record, record, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below, part
from roadef_ray.kernels.state.loads import is_overloaded
from roadef_ray.kernels.state.move_costs import MoveCosts, distance
from roadef_ray.kernels.state.solution import SolutionInfo, places
from roadef_ray.kernels.state.step import Step
from roadef_ray.kernels.state.verifiers import exchange, move

# A kind of step is one choice from each of these three rows.
ANY_PROCESS, AWAY_PROCESS, TROUBLED_PROCESS, OVERLOADING_PROCESS, LINKED_PROCESS = range(5)
ANY_MACHINE, HOME_MACHINE, NEAR_MACHINE, TROUBLED_MACHINE = range(4)
NO_PARTNER, ANY_PARTNER, SIMILAR_PARTNER = range(3)
KINDS = np.array(list(np.ndindex(5, 4, 3)))

_NEAREST = 32
_ROUGH_RANKING = (2, 48)
_STRIDE = 2_147_483_647  # a prime, so that its multiples reach every machine


class Survey(NamedTuple):
    """Lists to draw from, largest process first. They go stale, which only blunts the aim."""

    nearest: Indices  # machine x rank: where its processes can go most cheaply
    away: Indices  # admitted processes that are not on their original machine
    overloading: Indices  # processes of any size on an overloaded machine
    linked: Indices  # processes of any size whose service is part of a broken dependency
    is_overloaded: Flags
    troubled: Indices  # machines with waste or overload
    length: Record
    residents: Indices  # admitted processes, machine by machine
    first_resident: Indices
    resident_count: Indices


def build(state: SolutionInfo, rng: Stream, *, is_brief: bool) -> Survey:
    processes, machines = len(state.assignment), len(state.loads.waste)
    # For a part or a repair, a full ranking does not pay.
    ranks, reach = _ROUGH_RANKING if is_brief else (_NEAREST, machines)
    nearest = np.zeros((places(state), max(1, min(ranks, machines - 1))), np.uint32)
    _rank_nearest(state.move_costs, nearest, machines, min(reach, machines), rng)
    return Survey(
        nearest=nearest,
        away=np.zeros(processes, np.uint32),
        overloading=np.zeros(processes, np.uint32),
        linked=np.zeros(processes, np.uint32),
        is_overloaded=np.zeros(machines, bool),
        troubled=np.zeros(machines, np.uint32),
        length=record(away=0, overloading=0, linked=0, troubled=0),
        residents=np.zeros(processes, np.uint32),
        first_resident=np.zeros(machines, np.uint32),
        resident_count=np.zeros(machines, np.uint32),
    )


@kernel
def _rank_nearest(
    costs: MoveCosts, nearest: Indices, machines: int, reach: int, rng: Stream
) -> None:
    homes, ranks = nearest.shape
    for home in range(homes):
        ranked, found, farthest = nearest[home], 0, 0
        # From anywhere and in strides, or ties would send everybody to the same few machines.
        machine, stride = below(rng, machines), _STRIDE % machines
        for _ in range(reach):
            machine += stride - machines * (machine + stride >= machines)
            cost = distance(costs, home, machine)
            if machine != home and (found < ranks or cost < farthest):
                rank, found = min(found, ranks - 1), min(found + 1, ranks)
                while rank and distance(costs, home, signed(ranked[rank - 1])) > cost:
                    ranked[rank], rank = ranked[rank - 1], rank - 1
                ranked[rank] = machine
                farthest = distance(costs, home, signed(ranked[found - 1]))
                if found == ranks and not farthest:
                    break


@kernel
def refresh(survey: Survey, group: Group, state: SolutionInfo) -> None:
    _list_trouble(survey, group, state)
    _list_residents(survey, group, state)


@kernel
def _list_trouble(survey: Survey, group: Group, state: SolutionInfo) -> None:
    """Each item is written to its list's end, and stays only if it belongs: no branch to guess."""
    away = overloading = linked = troubled = 0
    for machine in group.machines[: group.length.machines]:
        survey.is_overloaded[machine] = is_overloaded(state.loads, signed(machine))
        survey.troubled[troubled] = machine
        troubled += state.loads.waste[machine] > 0 or survey.is_overloaded[machine]
    for process in group.processes[: group.length.admitted]:
        survey.away[away] = process
        away += state.assignment[process] != state.loads.original[process]
    for process in group.processes[: group.length.processes if state.totals.overloaded else 0]:
        survey.overloading[overloading] = process
        overloading += survey.is_overloaded[state.assignment[process]]
    for process in group.processes[: group.length.processes if state.totals.dependency else 0]:
        survey.linked[linked] = process
        linked += state.services.dependencies.involved[state.services.service[process]] > 0
    length = survey.length
    length.away, length.overloading = away, overloading
    length.linked, length.troubled = linked, troubled


@kernel
def _list_residents(survey: Survey, group: Group, state: SolutionInfo) -> None:
    machines = group.machines[: group.length.machines]
    admitted = group.processes[: group.length.admitted]
    for machine in machines:
        survey.resident_count[machine] = 0
    for process in admitted:
        survey.resident_count[state.assignment[process]] += 1
    listed = 0
    for machine in machines:
        survey.first_resident[machine] = listed
        listed += survey.resident_count[machine]
        survey.resident_count[machine] = 0
    for process in admitted:
        machine = state.assignment[process]
        survey.residents[survey.first_resident[machine] + survey.resident_count[machine]] = process
        survey.resident_count[machine] += 1


@kernel
def _residents(survey: Survey, machine: int) -> tuple[int, int]:
    return signed(survey.first_resident[machine]), signed(survey.resident_count[machine])


@kernel
def draw_process(survey: Survey, group: Group, rng: Stream, choice: int, rank: int) -> int:
    """`rank`, out of 2^32, is how far down its list the process stands."""
    length = survey.length
    if choice == AWAY_PROCESS and length.away:
        return signed(survey.away[part(rank, length.away)])
    if choice == OVERLOADING_PROCESS and length.overloading:
        return signed(survey.overloading[part(rank, length.overloading)])
    if choice == LINKED_PROCESS and length.linked:
        return signed(survey.linked[part(rank, length.linked)])
    if choice == TROUBLED_PROCESS and length.troubled:
        first, count = _residents(survey, signed(survey.troubled[below(rng, length.troubled)]))
        if count:
            return signed(survey.residents[first + part(rank, count)])
    return signed(group.processes[part(rank, group.length.admitted)])


@kernel
def _draw_machine(survey: Survey, group: Group, rng: Stream, choice: int, home: int) -> int:
    machine = signed(group.machines[below(rng, group.length.machines)])
    if choice == ANY_MACHINE:
        return machine
    if choice == HOME_MACHINE:
        wanted = home
    elif choice == NEAR_MACHINE:
        wanted = signed(survey.nearest[home, below(rng, 1 + below(rng, survey.nearest.shape[1]))])
    else:
        wanted = signed(survey.troubled[below(rng, survey.length.troubled)])
    return wanted if group.is_member[wanted] else machine


@kernel
def draw(
    survey: Survey,
    group: Group,
    candidates: Candidates,
    state: SolutionInfo,
    rng: Stream,
    kind: tuple[int, int, int],
) -> Step:
    rank = below(rng, 2**32)
    process = draw_process(survey, group, rng, kind[0], rank)
    home = signed(state.move_costs.processes[process]["original"])
    target = _draw_machine(survey, group, rng, kind[1], home)
    if are_listed(candidates):
        is_useless = kind[1] == ANY_MACHINE or target == state.assignment[process]
        if is_useless or not fits(candidates, state.loads, process, target):
            target = any_machine(candidates, rng, process)
    first, count = _residents(survey, target)
    if kind[2] == NO_PARTNER or not count:
        return move(state, process, target)
    if kind[2] == SIMILAR_PARTNER:
        reach = 1 + (count >> 4)
        position = part(rank, count) + below(rng, 2 * reach + 1) - reach
        position = min(max(position, 0), count - 1)
    else:
        position = below(rng, count)
    return exchange(state, process, signed(survey.residents[first + position]))
