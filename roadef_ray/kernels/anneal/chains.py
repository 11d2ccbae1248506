"""Chains: a process moves on to a third machine, and an heir takes its place.

With transient resources most exchanges do not fit, and either move of a chain is too dear alone.
Its two ends are independent, so each is chosen as the best of many.
"""

import numpy as np

from roadef_ray.kernels.anneal.estimate import Estimate, debt_change, peers
from roadef_ray.kernels.anneal.group import Group
from roadef_ray.kernels.jit.arrays import signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.kernels.state.step import NOBODY

_TARGETS = 32


@kernel
def find(
    estimate: Estimate,
    group: Group,
    state: SolutionInfo,
    rng: Stream,
    process: int,
    allowance: float,
) -> tuple[int, int]:
    """The process's target and its heir; `NOBODY` if no chain seems to be within the allowance."""
    source = signed(state.assignment[process])
    target, arrival = _best_target(estimate, group, state, rng, process)
    heir, least = signed(NOBODY), np.float32(allowance) - arrival - estimate.toll[process]
    first, end = peers(estimate, group, rng, process)
    for peer in group.processes[first:end]:
        machine = signed(state.assignment[peer])
        change = debt_change(estimate, state, machine, NOBODY, signed(peer)) + estimate.toll[peer]
        change += debt_change(estimate, state, source, signed(peer), process)
        if (change < least) & (machine != source) & (machine != target):
            heir, least = signed(peer), change
    return target, heir


@kernel
def _best_target(
    estimate: Estimate, group: Group, state: SolutionInfo, rng: Stream, process: int
) -> tuple[int, float]:
    """Among the process's home and a run of the group's machines."""
    source, home = signed(state.assignment[process]), signed(state.loads.original[process])
    target, least = source, np.float32(np.inf)
    if home != source and group.is_member[home]:
        target, least = home, debt_change(estimate, state, home, process, NOBODY)  # type: ignore[assignment]
    listed = group.length.machines
    length = min(_TARGETS, listed)
    first = min(max(below(rng, listed + length) - length, 0), listed - length)
    for machine in group.machines[first : first + length]:
        change = debt_change(estimate, state, signed(machine), process, NOBODY)
        if (change < least) & (machine != source):
            target, least = signed(machine), change  # type: ignore[assignment]
    return target, least  # type: ignore[return-value]
