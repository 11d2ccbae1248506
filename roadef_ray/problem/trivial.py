"""Instances whose optimum needs no search."""

import numpy as np

from roadef_ray.problem.evaluation import usage
from roadef_ray.problem.instance import Instance

_MOST_COMPARISONS = 50_000_000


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
