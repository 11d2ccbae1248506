"""The whole problem as an integer program, for small instances.

Its bounds rest on HiGHS's tolerances, unlike the relaxation's, so it is used only where the
numbers are small enough for those to stay below one unit of cost.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.instance import Assignment, Integers
from roadef_ray.proving.highs import Highs, Outcome
from roadef_ray.proving.relaxation import Relaxation

MOST_PAIRS = 15_000
# HiGHS's tolerance on reduced costs is 1e-7, and on whole numbers 1e-6.
LARGEST_COEFFICIENT = 5 * 10**7
_SAFETY_MARGIN, _RELATIVE_MARGIN = 0.5, 1e-6

Columns = NDArray[np.int32]


def is_within_reach(relaxation: Relaxation) -> bool:
    instance = relaxation.instance
    largest = max(
        (np.abs(relaxation.demand).max(axis=0) * np.maximum(relaxation.weight, 1.0)).max(initial=0),
        relaxation.move_cost.max(),
        instance.service_move_weight,
    )
    return relaxation.fits.size <= MOST_PAIRS and bool(largest <= LARGEST_COEFFICIENT)


def branch_and_cut(
    relaxation: Relaxation,
    start: Assignment,
    seconds: float,
    report: Callable[[int, Assignment | None], bool],
) -> None:
    """`report` gets bounds and unchecked assignments, and returns whether to go on."""
    program, floor = Highs(), lower_bound(relaxation.instance)
    placed = program.add_columns(relaxation.move_cost.ravel(), most=relaxation.fits.ravel())
    placed = placed.reshape(relaxation.fits.shape)
    program.add_rows(np.ones(len(placed)), 1, placed, 1)
    constant = _add_loads(program, relaxation, placed)
    _add_services(program, relaxation, placed)

    def translate(outcome: Outcome) -> bool:
        bound = floor
        if math.isfinite(outcome.bound):
            margin = _SAFETY_MARGIN + _RELATIVE_MARGIN * abs(outcome.bound)
            bound = constant + math.ceil(outcome.bound - margin)
        return report(
            bound, None if outcome.values is None else outcome.values[placed].argmax(axis=1)
        )

    chosen = np.asarray(start)[:, None] == np.arange(relaxation.instance.machine_count)
    program.solve_whole(placed.ravel(), chosen.ravel().astype(float), seconds, translate)


def _add_loads(program: Highs, relaxation: Relaxation, placed: Columns) -> int:
    """Only the cost above the paper's bound is modelled, which keeps the objective small.

    Returns the rest.
    """
    instance, machines = relaxation.instance, placed.shape[1]
    total = relaxation.demand.sum(axis=0) - relaxation.threshold.sum(axis=0)
    for lane, weight in enumerate(relaxation.weight):
        sign = -1 if total[lane] > 0 else 1
        waste = program.add_columns(np.full(machines, weight))
        entries = np.append(sign * relaxation.demand[:, lane], -1)
        threshold = sign * relaxation.threshold[:, lane]
        program.add_rows(-np.inf, threshold, np.column_stack([placed.T, waste]), entries)
    for resource, required in enumerate(instance.requirement.T):
        if instance.transient[resource]:
            claimed = required * relaxation.is_guest.T
            program.add_rows(-np.inf, relaxation.room[:, resource], placed.T, claimed)
        else:
            program.add_rows(-np.inf, instance.capacity[:, resource], placed.T, required)
    return int(np.maximum(total, 0) @ relaxation.weight)


def _add_services(program: Highs, relaxation: Relaxation, placed: Columns) -> None:
    instance = relaxation.instance
    (most_moved,) = program.add_columns([instance.service_move_weight])
    members = [np.flatnonzero(instance.service == s) for s in range(instance.service_count)]
    locations, areas = _groups(instance.location), _groups(instance.neighbourhood)
    for own, spread in zip(members, instance.spread_min, strict=True):
        at_home = placed[own, instance.original[own]]
        program.add_rows([len(own)], np.inf, np.append(at_home, most_moved), 1)
        if len(own) > 1:
            program.add_rows(-np.inf, np.ones(placed.shape[1]), placed[own].T, 1)
        if spread > 1:
            present = program.add_columns(np.zeros(len(locations)), most=1)
            program.add_rows([spread], np.inf, present, 1)
            for flag, machines in zip(present, locations, strict=True):
                _imply(program, [flag], placed[np.ix_(own, machines)])
    links = {(a, b) for a, b in instance.dependencies.tolist() if a != b}
    for (dependent, needed), machines in itertools.product(sorted(links), areas):
        for process in members[dependent]:
            _imply(program, placed[process, machines], placed[np.ix_(members[needed], machines)])


def _groups(labels: Integers) -> list[Integers]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _imply(program: Highs, premise: ArrayLike, conclusion: Columns) -> None:
    """If one of the first is 1, so is one of the second."""
    entries = np.append(np.ones(np.size(premise)), -np.ones(conclusion.size))
    program.add_rows(-np.inf, [0], np.append(premise, conclusion), entries)
