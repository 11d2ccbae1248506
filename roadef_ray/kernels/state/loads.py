"""What processes do to machines: load cost, balance cost, capacity and transient usage.

Load and balance cost have one form: a weight times the positive part of a level that is linear
in the machine's processes. So each resource and each balance triple is one lane of a vector.

A lane's levels add up to the same total under every assignment. Where that total is positive,
it is the lane's share of the lower bound, and the lane is negated. What is left, the *waste*, is
exactly the cost above the bound, machine by machine.
"""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import Floats, Indices, Integers, indices
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import WIDTH, as_floats, load, padded, positive_part, store, total
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.problem.instance import Instance


class Loads(NamedTuple):
    demand: Integers  # process x lane: what it adds to a machine's level
    weight: Integers  # 1 x lane
    claim: Integers  # (away, at home) x lane: turns demand into capacity taken or freed
    original: Indices
    level: Integers  # machine x lane
    overload: Integers  # machine x lane: usage, transient usage included, minus capacity
    waste: Integers  # machine
    bound: int


class Lanes(NamedTuple):
    """What an instance's lanes mean, whichever of its machines and processes are looked at."""

    balance: Integers
    sign: Integers
    weight: Integers
    claim: Integers
    bound: int

    @classmethod
    def of(cls, instance: Instance) -> "Lanes":
        required = _demand(instance.balance, np.einsum("pr->r", instance.requirement)[None])
        unavoidable = np.maximum(_idle_level(instance).sum(axis=0) + required[0], 0)
        # A plan is about the machines that have too much, never about those with room.
        unavoidable *= instance.limits is None
        weight = np.concatenate([instance.load_weight, instance.balance[:, 3]])
        sign = np.where(unavoidable > 0, -1, 1)

        # A process holds its transient resources at home for good, so coming and going is free.
        resources = instance.resource_count
        claim = np.zeros((2, len(weight)), np.int64)
        claim[:, :resources] = sign[:resources]
        claim[1, :resources] *= ~instance.transient
        bound = int(unavoidable @ weight)
        return cls(instance.balance, sign, padded(weight[None]), padded(claim), bound)

    def loads(
        self, requirement: Integers, original: Indices, level: Integers, overload: Integers
    ) -> Loads:
        demand = padded(requirement, lanes=len(self.sign))
        demand[:, requirement.shape[1] : len(self.sign)] = _imbalance(self.balance, requirement)
        demand *= padded(self.sign[None])
        waste = np.maximum(level, 0) @ self.weight[0]
        return Loads(demand, self.weight, self.claim, original, level, overload, waste, bound=0)


def _demand(balance: Integers, required: Integers) -> Integers:
    return np.hstack([required, _imbalance(balance, required)])


def _imbalance(balance: Integers, required: Integers) -> Integers:
    first, second, target, _ = balance.T
    return np.asarray(required[:, second] - target * required[:, first])


def _idle_level(instance: Instance) -> Integers:
    first, second, target, _ = instance.balance.T
    capacity = instance.capacity
    return np.hstack([-instance.safety_capacity, target * capacity[:, first] - capacity[:, second]])


def build(instance: Instance, assignment: Indices) -> Loads:
    lanes = Lanes.of(instance)
    used, left_behind = np.zeros((2, *instance.capacity.shape), np.int64)
    moved = np.flatnonzero(assignment != instance.original)
    for resource, required in enumerate(instance.requirement.T):
        np.add.at(used[:, resource], assignment, required)
        if instance.transient[resource]:
            np.add.at(left_behind[:, resource], instance.original[moved], required[moved])
    level = (_idle_level(instance) + _demand(instance.balance, used)) * lanes.sign
    overload = np.pad(used + left_behind - instance.capacity, ((0, 0), (0, len(instance.balance))))
    original = indices(instance.original)
    loads = lanes.loads(instance.requirement, original, padded(level), padded(overload))
    return loads._replace(bound=lanes.bound)


@kernel
def waste_change(loads: Loads, step: Step) -> int:
    waste = _weighted_levels(loads, step, 0)
    for lane in range(WIDTH, loads.weight.shape[1], WIDTH):
        waste = waste + _weighted_levels(loads, step, lane)
    return int(total(waste) - loads.waste[step.source] - loads.waste[step.target])


@kernel
def _weighted_levels(loads: Loads, step: Step, lane: int) -> Integers:
    carried = load(loads.demand, step.process, lane)
    if step.partner != NOBODY:
        carried = carried - load(loads.demand, step.partner, lane)
    at_source = positive_part(load(loads.level, step.source, lane) - carried)
    at_target = positive_part(load(loads.level, step.target, lane) + carried)
    return (at_source + at_target) * load(loads.weight, 0, lane)  # type: ignore[no-any-return]


@kernel
def _claimed(loads: Loads, process: int, machine: int, lane: int) -> Integers:
    at_home = loads.original[process] == machine
    return load(loads.demand, process, lane) * load(loads.claim, at_home, lane)  # type: ignore[no-any-return]


@kernel
def _overloads_after(loads: Loads, step: Step, lane: int) -> tuple[Integers, Integers]:
    process, partner, source, target = step
    at_source = load(loads.overload, source, lane) - _claimed(loads, process, source, lane)
    at_target = load(loads.overload, target, lane) + _claimed(loads, process, target, lane)
    if partner != NOBODY:
        at_source = at_source + _claimed(loads, partner, source, lane)
        at_target = at_target - _claimed(loads, partner, target, lane)
    return positive_part(at_source), positive_part(at_target)


@kernel
def overloaded_after(loads: Loads, step: Step) -> int:
    """How many of the step's two machines it leaves above their capacity."""
    source = target = 0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        at_source, at_target = _overloads_after(loads, step, lane)
        source += total(at_source)
        target += total(at_target)
    return int(source > 0) + int(target > 0)


@kernel
def fits_target(loads: Loads, step: Step) -> bool:
    overload = 0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        overload += total(_overloads_after(loads, step, lane)[1])
    return overload == 0


@kernel
def room(loads: Loads, machine: int) -> float:
    """What the machine has free, weighted as its load is."""
    free = 0.0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        weight = as_floats(load(loads.weight, 0, lane))
        free -= total(as_floats(load(loads.overload, machine, lane)) * weight)
    return free


@kernel
def charges_after(loads: Loads, prices: Floats, step: Step) -> tuple[float, float]:
    """What the step's source and target would pay for exceeding their capacity."""
    source = target = 0.0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        at_source, at_target = _overloads_after(loads, step, lane)
        source += total(as_floats(at_source) * load(prices, step.source, lane))
        target += total(as_floats(at_target) * load(prices, step.target, lane))
    return source, target


@kernel
def is_overloaded(loads: Loads, machine: int) -> bool:
    overload = 0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        overload += total(positive_part(load(loads.overload, machine, lane)))
    return overload > 0


@kernel
def relocate(loads: Loads, process: int, source: int, target: int) -> int:
    """Update the tables and return the change in waste."""
    before = loads.waste[source] + loads.waste[target]
    loads.waste[source] = loads.waste[target] = 0
    for lane in range(0, loads.weight.shape[1], WIDTH):
        demand, weight = load(loads.demand, process, lane), load(loads.weight, 0, lane)
        at_source = load(loads.level, source, lane) - demand
        at_target = load(loads.level, target, lane) + demand
        store(loads.level, source, lane, at_source)
        store(loads.level, target, lane, at_target)
        loads.waste[source] += total(positive_part(at_source) * weight)
        loads.waste[target] += total(positive_part(at_target) * weight)

        freed, taken = (
            _claimed(loads, process, source, lane),
            _claimed(loads, process, target, lane),
        )
        store(loads.overload, source, lane, load(loads.overload, source, lane) - freed)
        store(loads.overload, target, lane, load(loads.overload, target, lane) + taken)
    return int(loads.waste[source] + loads.waste[target] - before)
