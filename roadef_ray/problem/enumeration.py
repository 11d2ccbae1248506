"""The optimum of a tiny instance, by trying every assignment in exact arithmetic."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance, Integers

_MOST_PROCESSES = 22
_CHUNK_CELLS = 1_000_000


def effort(instance: Instance) -> float:
    """About how many seconds it takes."""
    processes, machines = instance.process_count, instance.machine_count
    if processes > _MOST_PROCESSES:
        return np.inf
    cells = machines * (instance.resource_count + 1) + processes
    return float(machines) ** processes * cells * 3e-8


def optimum_by_enumeration(instance: Instance) -> Integers:
    *_, optimum = best_so_far(instance)
    return optimum


def best_so_far(instance: Instance) -> Iterator[Integers]:
    """Yields every few hundredths of a second, so that it can be left. The last is the optimum."""
    processes, machines = instance.process_count, instance.machine_count
    best, lowest = instance.original, evaluate(instance).cost
    count, step = (
        machines**processes,
        _CHUNK_CELLS // (instance.capacity.size + processes + machines) + 1,
    )
    for first in range(0, count, step):
        numbers = np.arange(first, min(count, first + step))
        rows = numbers[:, None] // machines ** np.arange(processes) % machines
        rows = rows[_keep_apart(instance, rows)]
        costs, fits = _costs(instance, rows)
        cheaper = fits & (costs < lowest)
        # The evaluator has the last word.
        for row in _plausible(instance, rows[cheaper][np.argsort(costs[cheaper])]):
            if (verdict := evaluate(instance, row)).feasible:
                best, lowest = row, verdict.cost
                break
        yield best


def _keep_apart(instance: Instance, rows: Integers) -> NDArray[np.bool_]:
    is_apart = np.ones(len(rows), bool)
    for first, second in itertools.combinations(range(instance.process_count), 2):
        if instance.service[first] == instance.service[second]:
            is_apart &= rows[:, first] != rows[:, second]
    return is_apart


def _costs(instance: Instance, rows: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """And whether each assignment is within the capacities."""
    used, held = np.zeros((2, len(rows), *instance.capacity.shape), np.int64)
    moved = rows != instance.original
    for process, required in enumerate(instance.requirement):
        used[np.arange(len(rows)), rows[:, process]] += required
        held[moved[:, process], instance.original[process]] += required * instance.transient
    free = instance.capacity - used
    costs = np.maximum(used - instance.safety_capacity, 0).sum(axis=1) @ instance.load_weight
    for first, second, target, weight in instance.balance:
        costs += weight * np.maximum(target * free[..., first] - free[..., second], 0).sum(axis=1)
    by_service = moved.astype(np.int64) @ (instance.service[:, None] == np.unique(instance.service))
    distances = instance.machine_move_cost[instance.original, rows].sum(axis=1, dtype=np.int64)
    costs += instance.process_move_weight * (moved @ instance.process_move_cost)
    costs += instance.service_move_weight * by_service.max(axis=1, initial=0)
    return costs + instance.machine_move_weight * distances, (held <= free).all(axis=(1, 2))


def _plausible(instance: Instance, rows: Integers) -> Integers:
    """Those that keep spread and dependencies."""
    members = {
        s: np.flatnonzero(instance.service == s) for s in np.unique(instance.service).tolist()
    }
    for service, own in members.items():
        locations = np.sort(instance.location[rows[:, own]], axis=1)
        rows = rows[
            1 + np.count_nonzero(np.diff(locations), axis=1) >= instance.spread_min[service]
        ]
    for dependent, needed in set(map(tuple, instance.dependencies.tolist())):
        if dependent in members:
            areas, offered = (
                instance.neighbourhood[rows[:, members[s]]] for s in (dependent, needed)
            )
            met = areas[:, :, None] == offered[:, None, :]
            rows = rows[met.any(axis=2).all(axis=1)]
    return rows
