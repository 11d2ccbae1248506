"""Cost and feasibility from scratch. It shares no code with the kernels, so it can judge them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.basics.errors import InputError
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.problem.limits import NOWHERE, Groups, Limits


@dataclass(frozen=True)
class Violation:
    """One broken constraint: its name, where it is broken, and by how much."""

    constraint: str
    where: dict[str, int]
    amount: int

    def __str__(self) -> str:
        place = ", ".join(f"{key.replace('_', ' ')} {index}" for key, index in self.where.items())
        return f"{self.constraint} is broken by {self.amount:,} at {place}"


@dataclass(frozen=True)
class Evaluation:
    """The five cost terms of an assignment, by name, and the constraints that it breaks."""

    terms: dict[str, int]
    violations: tuple[Violation, ...]

    @property
    def cost(self) -> int:
        return sum(self.terms.values())

    @property
    def feasible(self) -> bool:
        return not self.violations


def evaluate(instance: Instance, assignment: ArrayLike | None = None) -> Evaluation:
    """Judge an assignment; without one, the original."""
    machines = instance.original if assignment is None else instance.checked_assignment(assignment)
    used = usage(instance, machines)
    terms, limits = _terms(instance, machines, used), instance.limits
    violations = [*_capacity_violations(instance, machines, used)]
    of_rules = rule_violations(instance, machines)
    if limits:
        violations += _limit_violations(instance, limits, machines)
        unpreferred = limits.unpreferred[limits.process_kind, limits.machine_kind[machines]]
        terms["preferences"] = limits.preference_cost * int(unpreferred.sum())
        terms["broken_rules"] = int(limits.stay_cost[machines == instance.original].sum())
        if limits.breach_cost:
            terms["broken_rules"] += limits.breach_cost * times_broken(of_rules)
            of_rules = []
    return Evaluation(terms, (*violations, *of_rules))


def rule_violations(instance: Instance, machines: Integers) -> list[Violation]:
    """Those of services and groups."""
    service, limits = instance.service, instance.limits
    if limits:
        is_placed = machines != limits.nowhere
        return [
            *_group_violations(limits.groups, machines),
            *_dependency_violations(instance, service[is_placed], machines[is_placed]),
        ]
    return [
        *_conflict_violations(service, machines),
        *_spread_violations(instance, service, machines),
        *_dependency_violations(instance, service, machines),
    ]


def times_broken(violations: list[Violation]) -> int:
    """A dependency counts once in a neighbourhood, however many processes it affects there."""
    return sum(1 if each.constraint == "dependency" else each.amount for each in violations)


def require_feasible(instance: Instance, assignment: ArrayLike, name: str) -> Evaluation:
    evaluation = evaluate(instance, assignment)
    if not evaluation.feasible:
        first, *others = evaluation.violations
        more = f" (and {len(others):,} more)" if others else ""
        raise InputError(f"{name} is infeasible: {first}{more}")
    return evaluation


def usage(instance: Instance, machines: Integers) -> Integers:
    """What the processes require of each machine and resource."""
    return _sum_by_machine(instance, machines, instance.requirement)


def _sum_by_machine(instance: Instance, machines: Integers, requirement: Integers) -> Integers:
    total = np.zeros((instance.resource_count, instance.machine_count), np.int64)
    for resource, row in enumerate(total):
        np.add.at(row, machines, requirement[:, resource])
    return total.T


def _terms(instance: Instance, machines: Integers, used: Integers) -> dict[str, int]:
    free = instance.capacity - used
    moved = machines != instance.original
    above_safety = np.maximum(used - instance.safety_capacity, 0).sum(axis=0)
    most_moved = np.bincount(instance.service[moved]).max(initial=0)
    matrix = instance.machine_move_cost
    move_costs = matrix[instance.original, machines] if matrix.size else matrix
    return {
        "load": int(above_safety @ instance.load_weight),
        "balance": sum(
            weight * int(np.maximum(target * free[:, first] - free[:, second], 0).sum())
            for first, second, target, weight in instance.balance.tolist()
        ),
        "process_move": instance.process_move_weight * int(instance.process_move_cost[moved].sum()),
        "service_move": instance.service_move_weight * int(most_moved),
        "machine_move": instance.machine_move_weight * int(move_costs.sum(dtype=np.int64)),
    }


def _capacity_violations(
    instance: Instance, machines: Integers, used: Integers
) -> Iterator[Violation]:
    moved = machines != instance.original
    left_behind = _sum_by_machine(instance, instance.original[moved], instance.requirement[moved])
    over = used - instance.capacity
    # A resource that is over its capacity anyway is reported once, under that name.
    over_in_transit = np.where(instance.transient & (over <= 0), over + left_behind, 0)
    for constraint, excess in (("capacity", over), ("transient", over_in_transit)):
        for machine, resource in np.argwhere(excess > 0).tolist():
            where = {"machine": machine, "resource": resource}
            yield Violation(constraint, where, int(excess[machine, resource]))


def _limit_violations(
    instance: Instance, limits: Limits, machines: Integers
) -> Iterator[Violation]:
    moved = machines != instance.original
    may_enter = limits.may_enter[limits.process_kind, limits.machine_kind[machines]]
    for process in np.flatnonzero(~np.where(moved, may_enter, limits.may_stay)).tolist():
        yield Violation("access", {"process": process, "machine": int(machines[process])}, 1)
    moves = int(limits.moves[moved].sum())
    if moves > limits.max_moves:
        yield Violation("max_moves", {}, moves - limits.max_moves)


def _pairs(service: Integers, place: Integers) -> Integers:
    """One number for each pair, sorting by service first."""
    return service << 32 | place


def _distinct(pairs: Integers) -> tuple[Integers, Integers]:
    return np.unique(pairs, return_counts=True)


def _group_violations(groups: Groups, machines: Integers) -> Iterator[Violation]:
    group, process, weight = groups.members.T
    place = groups.places[groups.scope[group], machines[process]]
    pairs, counts = _distinct(np.repeat(_pairs(group, place), weight * (place != NOWHERE)))
    group, place = pairs >> 32, pairs % 2**32

    surplus = counts - groups.most[group]
    for number, at, amount in np.column_stack([group, place, surplus])[surplus > 0].tolist():
        yield Violation("most", {"group": number, "place": at}, amount)
    shortfall = groups.fewest_places - np.bincount(group, minlength=len(groups.scope))
    for number in np.flatnonzero(shortfall > 0).tolist():
        yield Violation("fewest_places", {"group": number}, int(shortfall[number]))
    first = group.searchsorted(np.arange(len(groups.scope) + 1))
    for number, rival in groups.rivals.tolist():
        own, others = (place[first[each] : first[each + 1]].tolist() for each in (number, rival))
        for at in sorted(set(own).intersection(others)):
            yield Violation("rivals", {"group": number, "rival": rival, "place": at}, 1)


def _conflict_violations(services: Integers, machines: Integers) -> Iterator[Violation]:
    pairs, counts = _distinct(_pairs(services, machines))
    surplus = counts - 1
    for pair, count in zip(pairs[surplus > 0].tolist(), surplus[surplus > 0].tolist(), strict=True):
        service, machine = divmod(pair, 2**32)
        yield Violation("conflict", {"service": service, "machine": machine}, count)


def _spread_violations(
    instance: Instance, services: Integers, machines: Integers
) -> Iterator[Violation]:
    pairs, _ = _distinct(_pairs(services, instance.location[machines]))
    shortfall = instance.spread_min - np.bincount(pairs >> 32, minlength=instance.service_count)
    for service in np.flatnonzero(shortfall > 0).tolist():
        yield Violation("spread", {"service": service}, int(shortfall[service]))


def _dependency_violations(
    instance: Instance, services: Integers, machines: Integers
) -> Iterator[Violation]:
    if not len(instance.dependencies):
        return
    present, counts = _distinct(_pairs(services, instance.neighbourhood[machines]))
    dependencies, _ = _distinct(_pairs(*instance.dependencies.T))
    dependent, needed = dependencies >> 32, dependencies % 2**32

    # One row for each dependency and each neighbourhood that holds its dependent service.
    places = np.bincount(present >> 32, minlength=instance.service_count)
    rows = places[dependent]
    first_place = (places.cumsum() - places)[dependent]
    held = np.arange(rows.sum()) + np.repeat(first_place - (rows.cumsum() - rows), rows)
    wanted = _pairs(np.repeat(needed, rows), present[held] % 2**32)

    nearest = np.searchsorted(present, wanted).clip(max=len(present) - 1)
    for row in np.flatnonzero(present[nearest] != wanted).tolist():
        service, neighbourhood = divmod(int(present[held[row]]), 2**32)
        where = {
            "service": service,
            "depends_on": int(wanted[row] >> 32),
            "neighbourhood": neighbourhood,
        }
        yield Violation("dependency", where, int(counts[held[row]]))
