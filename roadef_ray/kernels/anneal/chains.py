"""Chains: a process moves on to a third machine, and an heir takes its place.

With transient resources most exchanges do not fit, and either move of a chain is too dear alone.
Its two ends are independent, so each is chosen as the best of many.
"""

import numpy as np

from roadef_ray.kernels.anneal.candidates import Candidates, are_listed
from roadef_ray.kernels.anneal.estimate import Estimate, debt_change, peers
from roadef_ray.kernels.anneal.group import Group, count_above
from roadef_ray.kernels.jit.arrays import Indices, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.kernels.state.step import NOBODY

_TARGETS, _HEIRS = 32, 32


@kernel
def find(
    estimate: Estimate,
    group: Group,
    candidates: Candidates,
    state: SolutionInfo,
    rng: Stream,
    process: int,
    allowance: float,
) -> tuple[int, int]:
    """The process's target and its heir; `NOBODY` if no chain seems to be within the allowance."""
    source = signed(state.assignment[process])
    if are_listed(candidates):
        machines = candidates.machines.items[process, : candidates.machines.length[process]]
        heirs = candidates.processes.items[source, : candidates.processes.length[source]]
    else:
        machines, heirs = group.machines[: group.length.machines], group.processes
    first, end = _stretch(len(machines), _TARGETS, rng)
    target, arrival = _best_target(estimate, group, state, machines[first:end], process)
    heir, least = signed(NOBODY), np.float32(allowance) - arrival - estimate.toll[process]
    if are_listed(candidates):
        gate = group.size[group.processes[group.length.admitted - 1]]
        first, end = _stretch(count_above(group, heirs, gate), _HEIRS, rng)
    else:
        first, end = peers(estimate, group, rng, process)
    for peer in heirs[first:end]:
        machine = signed(state.assignment[peer])
        change = debt_change(estimate, state, machine, NOBODY, signed(peer)) + estimate.toll[peer]
        change += debt_change(estimate, state, source, signed(peer), process)
        if (change < least) & (machine != source) & (machine != target):
            heir, least = signed(peer), change
    return target, heir


@kernel
def _stretch(count: int, most: int, rng: Stream) -> tuple[int, int]:
    """The bounds of a run of a list's items. Those at its ends are in it as often as the others."""
    length = min(most, count)
    first = min(max(below(rng, count + length) - length, 0), count - length)
    return first, first + length


@kernel
def _best_target(
    estimate: Estimate, group: Group, state: SolutionInfo, targets: Indices, process: int
) -> tuple[int, float]:
    """Among the process's home and these targets."""
    source, home = signed(state.assignment[process]), signed(state.loads.original[process])
    target, least = source, np.float32(np.inf)
    if home != source and group.is_member[home]:
        target, least = home, debt_change(estimate, state, home, process, NOBODY)  # type: ignore[assignment]
    for machine in targets:
        change = debt_change(estimate, state, signed(machine), process, NOBODY)
        if (change < least) & (machine != source):
            target, least = signed(machine), change  # type: ignore[assignment]
    return target, least  # type: ignore[return-value]
