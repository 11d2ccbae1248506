"""The constraints on services: conflict, spread and dependency.

Each rule gives the change in its number of violations. A feasible step is one that adds none, and
the batch verifier adds the changes up, so both rest on the same rules.
"""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import Indices, Integers, indices, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state import census, dependencies
from roadef_ray.kernels.state.census import Census, Roster, beside, enters_and_leaves, lists
from roadef_ray.kernels.state.dependencies import Dependencies
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.problem.instance import Instance


class Services(NamedTuple):
    service: Indices  # process
    roster: Roster
    on_machine: Census
    in_location: Census
    spare_spread: Integers  # service: its locations beyond the minimum
    dependencies: Dependencies


def build(instance: Instance, assignment: Indices) -> Services:
    count, service, limits = instance.service_count, instance.service, instance.limits
    spread_min = instance.spread_min * (limits is None)
    occupied, _ = np.unique(service << 32 | instance.location[assignment], return_counts=True)
    return Services(
        service=indices(service),
        roster=Roster(lists(service, np.arange(instance.process_count), count), assignment),
        on_machine=census.by_machine(
            service, count, assignment, instance.machine_count, has_conflicts=limits is None
        ),
        in_location=census.build(instance.location, spread_min > 1, service, assignment, NOBODY),
        spare_spread=np.bincount(occupied >> 32, minlength=count) - spread_min,
        dependencies=dependencies.build(instance, assignment, limits.nowhere if limits else NOBODY),
    )


@kernel
def is_crowded(services: Services, service: int, machine: int, arriving: int) -> bool:
    """Whether the machine has more than one of the service, once so many more have come."""
    table = services.on_machine
    if not table.row[service] or census.at_most(table, service, machine) + arriving <= 1:
        return False
    return beside(table, services.roster, service, machine) + arriving > 1


@kernel
def conflict_change(services: Services, service: int, source: int, target: int) -> int:
    if source == target:
        return 0
    return int(is_crowded(services, service, target, 1)) - int(
        is_crowded(services, service, source, 0)
    )


@kernel
def _locations_gained(services: Services, service: int, source: int, target: int) -> int:
    places = services.in_location
    enters, leaves = enters_and_leaves(places, services.roster, service, source, target)
    return int(enters) - int(leaves)


@kernel
def spread_change(services: Services, service: int, source: int, target: int) -> int:
    gained = _locations_gained(services, service, source, target)
    if not gained:
        return 0
    spare = services.spare_spread[service]
    return int(max(0, -spare - gained) - max(0, -spare))


@kernel
def _may_go(services: Services, service: int, source: int, target: int) -> bool:
    return (
        conflict_change(services, service, source, target) <= 0
        and spread_change(services, service, source, target) <= 0
    )


@kernel
def may_be_in_breach(services: Services, process: int, machine: int) -> bool:
    """Whether moving the process could mend a rule on its service."""
    service = signed(services.service[process])
    if services.spare_spread[service] < 0 or services.dependencies.involved[service]:
        return True
    return is_crowded(services, service, machine, 0)


@kernel
def _involved(services: Services, step: Step) -> tuple[int, int]:
    """The services of the process and the partner. If they are equal, nothing changes for them."""
    other = NOBODY if step.partner == NOBODY else signed(services.service[step.partner])
    return signed(services.service[step.process]), other


@kernel
def stay_apart(services: Services, step: Step) -> bool:
    """Whether conflict and spread, which hold now, still hold after the step."""
    service, other = _involved(services, step)
    if service == other:
        return True
    if not _may_go(services, service, step.source, step.target):
        return False
    return other == NOBODY or _may_go(services, other, step.target, step.source)


@kernel
def dependency_change(services: Services, price: Integers, step: Step) -> int:
    """The price of the dependencies that a step breaks, less that of those it mends."""
    service, other = _involved(services, step)
    if service == other:
        return 0
    tables, roster = services.dependencies, services.roster
    there, back = (step.source, step.target), (step.target, step.source)
    change = dependencies.change(tables, roster, price, service, there, signed(NOBODY))
    if other != NOBODY:
        change += dependencies.change(tables, roster, price, other, back, service)
    return change


@kernel
def relocate(services: Services, process: int, source: int, target: int) -> int:
    """Update the tables and return the change in broken dependencies."""
    service = signed(services.service[process])
    gained = _locations_gained(services, service, source, target)
    if gained:
        services.spare_spread[service] += gained
    census.relocate(services.on_machine, service, source, target)
    census.relocate(services.in_location, service, source, target)
    return dependencies.relocate(services.dependencies, services.roster, service, source, target)
