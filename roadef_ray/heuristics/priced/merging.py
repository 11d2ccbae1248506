"""Combining what two actors have gained in different parts of the data centre."""

import numpy as np

from roadef_ray.kernels.jit.arrays import Integers
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state import batch
from roadef_ray.kernels.state.solution import SolutionInfo, keep, revert
from roadef_ray.kernels.state.verifiers import move
from roadef_ray.problem.instance import Assignment


def merge(state: SolutionInfo, other: Assignment) -> None:
    """Take over each part of another solution that improves the kept one.

    A part is a set of machines that the two solutions' differences connect. Parts share no
    machine, so their load and capacity are independent; the batch verifier checks the rest.
    """
    differing = np.flatnonzero(state.kept != other)
    sources, targets = state.kept[differing], other[differing]
    part = np.arange(len(state.loads.waste))
    while (part[sources] != part[targets]).any():
        lower = np.minimum(part[sources], part[targets])
        np.minimum.at(part, sources, lower)
        np.minimum.at(part, targets, lower)
        part = part[part]
    order = np.argsort(part[sources], kind="stable")
    _try_parts(state, differing[order], targets[order].astype(np.int64), part[sources][order])


@kernel
def _try_parts(
    state: SolutionInfo, processes: Integers, targets: Integers, parts: Integers
) -> None:
    for position, process in enumerate(processes):
        batch.force(state, move(state, process, targets[position]))
        if position + 1 == len(parts) or parts[position + 1] != parts[position]:
            if state.totals.cost < state.totals.kept_cost and not batch.broken(state):
                keep(state)
            else:
                revert(state)
