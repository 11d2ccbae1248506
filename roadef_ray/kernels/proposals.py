"""Drawing steps inside a group, aimed at where they are likely to help."""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.arrays import Flags, Indices, Record, record, signed
from roadef_ray.kernels.compiler import kernel
from roadef_ray.kernels.group import Group
from roadef_ray.kernels.loads import is_overloaded
from roadef_ray.kernels.rng import Stream, below, part
from roadef_ray.kernels.state import SolutionInfo
from roadef_ray.kernels.step import Step
from roadef_ray.kernels.verifiers import exchange, move
from roadef_ray.problem.instance import Instance

# A kind of step is one choice from each of these three rows.
ANY_PROCESS, AWAY_PROCESS, TROUBLED_PROCESS, OVERLOADING_PROCESS, LINKED_PROCESS = range(5)
ANY_MACHINE, HOME_MACHINE, NEAR_MACHINE, TROUBLED_MACHINE = range(4)
NO_PARTNER, ANY_PARTNER, SIMILAR_PARTNER = range(3)
KINDS = np.array(list(np.ndindex(5, 4, 3)))

_NEAREST = 32
_MACHINES_PER_SHUFFLE = 16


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


def build(instance: Instance, generator: np.random.Generator) -> Survey:
    processes, machines = instance.process_count, instance.machine_count
    return Survey(
        nearest=_nearest(instance, generator),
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


def _nearest(instance: Instance, generator: np.random.Generator) -> Indices:
    machines = np.arange(instance.machine_count)
    nearest = np.zeros((len(machines), max(1, min(_NEAREST, len(machines) - 1))), np.uint32)
    for machine, costs in enumerate(instance.machine_move_cost if len(machines) > 1 else ()):
        # Shuffled, or ties would send everybody to the same few machines.
        if machine % _MACHINES_PER_SHUFFLE == 0:
            generator.shuffle(machines)
        ranked = machines[np.argsort(costs[machines], kind="stable")[: _NEAREST + 1]]
        nearest[machine] = ranked[ranked != machine][: nearest.shape[1]]
    return nearest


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
def _draw_process(survey: Survey, group: Group, rng: Stream, choice: int, rank: int) -> int:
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
    survey: Survey, group: Group, state: SolutionInfo, rng: Stream, kind: tuple[int, int, int]
) -> Step:
    rank = below(rng, 2**32)
    process = _draw_process(survey, group, rng, kind[0], rank)
    home = signed(state.move_costs.processes[process]["original"])
    target = _draw_machine(survey, group, rng, kind[1], home)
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
