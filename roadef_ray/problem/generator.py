"""Feasible instances shaped like the challenge's sets A and B."""

import numpy as np

from roadef_ray.basics.errors import InputError
from roadef_ray.problem.instance import MAX_COUNT, MAX_VALUE, Instance, Integers

_NEIGHBOURHOODS = 5
_MOST_LOCATIONS = 100
_LARGEST_SERVICE = 50


def generate(
    processes: int = 1_000, machines: int = 50, resources: int = 4, seed: int = 0
) -> Instance:
    """Make an instance. The original is drawn first and the constraints are fitted around it."""
    counts = {"processes": processes, "machines": machines, "resources": resources}
    for what, count in counts.items():
        if not 1 <= count <= MAX_COUNT[what]:
            raise InputError(f"expected 1 to {MAX_COUNT[what]:,} {what}, found {count:,}")
    rng = np.random.default_rng(seed)

    location = np.arange(machines) % np.clip(machines // 4, 1, _MOST_LOCATIONS)
    neighbourhood = location % _NEIGHBOURHOODS
    machine_size = rng.choice([1.0, 1.5, 2.0], machines)

    service, original = _place_services(rng, processes, machine_size)
    requirement = _requirements(rng, processes, resources, machines)
    used = np.zeros((machines, resources), np.int64)
    np.add.at(used, original, requirement)

    fair_share = np.outer(machine_size / machine_size.sum(), used.sum(axis=0))
    capacity = np.maximum(fair_share * rng.uniform(1.05, 1.3, used.shape), used * 1.02 + 1)
    safe_share = used.sum(axis=0) / capacity.sum(axis=0) * rng.uniform(0.97, 1.05, resources)
    safety_capacity = capacity * np.minimum(safe_share * rng.uniform(0.93, 1.07, used.shape), 1)

    spread = np.bincount(
        np.unique(service * _MOST_LOCATIONS + location[original]) // _MOST_LOCATIONS
    )
    other_location = (location[:, None] != location).astype(np.uint8)
    return Instance(
        original=original,
        capacity=capacity.astype(np.int64),
        safety_capacity=safety_capacity.astype(np.int64),
        requirement=requirement,
        transient=np.arange(resources) % 3 == 2,
        load_weight=10,
        location=location,
        neighbourhood=neighbourhood,
        service=service,
        spread_min=rng.integers(0, spread + 1) * (rng.random(len(spread)) < 0.6),
        dependencies=_dependencies(rng, service, neighbourhood[original]),
        balance=[(0, 1, 1, 10)] if resources > 1 else [],
        process_move_cost=1,
        machine_move_cost=other_location + (neighbourhood[:, None] != neighbourhood),
        service_move_weight=10,
        machine_move_weight=100,
    )


def _place_services(
    rng: np.random.Generator, processes: int, machine_size: np.ndarray
) -> tuple[Integers, Integers]:
    """Half of the processes form services of several; each of the others is its own service."""
    machines, odds = len(machine_size), machine_size / machine_size.sum()
    service = np.zeros(processes, np.int64)
    original = rng.choice(machines, processes, p=odds)
    largest = min(_LARGEST_SERVICE, machines // 2, processes // 10)
    placed = services = 0
    while largest > 1 and placed < processes // 2:
        size = int(rng.integers(2, largest + 1))
        service[placed : placed + size] = services
        original[placed : placed + size] = rng.choice(machines, size, replace=False, p=odds)
        placed, services = placed + size, services + 1
    service[placed:] = services + np.arange(processes - placed)
    order = rng.permutation(processes)
    return service[order], original[order]


def _requirements(
    rng: np.random.Generator, processes: int, resources: int, machines: int
) -> Integers:
    """Most processes are small, and the largest are 15 to 20 times the mean."""
    size = np.minimum(rng.lognormal(0, 1.5, (processes, 1)), 40)
    shape = rng.uniform(0.2, 1.8, (processes, resources))
    unit = min(50_000, MAX_VALUE * machines / processes / 200)
    return np.ceil(unit * size * shape).astype(np.int64)


def _dependencies(rng: np.random.Generator, service: Integers, neighbourhood: Integers) -> Integers:
    """Random pairs of the larger services, as far as the original satisfies them."""
    larger = np.flatnonzero(np.bincount(service) > 1)
    if not len(larger):
        return np.zeros((0, 2), np.int64)
    present = np.zeros((service.max() + 1, _NEIGHBOURHOODS), bool)
    present[service, neighbourhood] = True
    pairs = np.unique(rng.choice(larger, (8 * len(larger), 2)), axis=0)
    dependent, needed = pairs.T
    holds = (present[dependent] <= present[needed]).all(axis=1)
    return np.asarray(pairs[holds & (dependent > needed)])
