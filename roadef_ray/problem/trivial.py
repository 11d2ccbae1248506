"""Instances whose optimum needs no search."""

import itertools

import numpy as np

from roadef_ray.problem.evaluation import evaluate, usage
from roadef_ray.problem.instance import Instance, Integers

_MOST_COMPARISONS = 50_000_000
_MOST_ASSIGNMENTS = 1_024


def nothing_can_move(instance: Instance) -> bool:
    """Whether capacity alone proves that the original is the only feasible assignment."""
    # Room is what a machine could offer if every process that may still leave it did so.
    room = instance.capacity - usage(instance, instance.original) * instance.transient
    undecided = np.arange(instance.process_count)
    comparisons = 0
    while len(undecided) and instance.machine_count > 1:
        comparisons += len(undecided) * instance.capacity.size
        if comparisons > _MOST_COMPARISONS:
            return False
        fits = (instance.requirement[undecided, None] <= room).all(axis=2)
        fits[np.arange(len(undecided)), instance.original[undecided]] = False
        pinned = undecided[~fits.any(axis=1)]
        if not len(pinned):
            return False
        held = instance.requirement[pinned] * ~instance.transient
        np.subtract.at(room, instance.original[pinned], held)
        undecided = undecided[fits.any(axis=1)]
    return True


def optimum_by_enumeration(instance: Instance) -> Integers | None:
    """The optimum, if trying every assignment takes less time than starting Ray."""
    machines, processes = instance.machine_count, instance.process_count
    if processes > 10 or machines**processes > _MOST_ASSIGNMENTS:
        return None
    best, lowest = instance.original, evaluate(instance).cost
    for assignment in itertools.product(range(machines), repeat=processes):
        evaluation = evaluate(instance, assignment)
        if evaluation.feasible and evaluation.cost < lowest:
            best, lowest = np.array(assignment), evaluation.cost
    return best
