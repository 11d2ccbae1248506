"""Loads and prices in single precision, for looking through many steps quickly.

A row is one vector of sixteen lanes. What the estimate suggests still gets an exact trial, so
rounding can cost a step, but never makes a cost wrong.
"""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.anneal.group import Group
from roadef_ray.kernels.anneal.prices import Prices
from roadef_ray.kernels.jit.arrays import Indices, Singles, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import SINGLES_WIDTH, load, padded, positive_part, total
from roadef_ray.kernels.jit.rng import Stream, below
from roadef_ray.kernels.state.move_costs import distance
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.kernels.state.step import NOBODY, Step

# How many peers are looked through at once: one for each bit of a word.
PEERS = 64
# Peers come from this share of the group, around a process's own place by size.
_SIMILAR_SHARE = 0.15
# Rounding should rather let a step through than hide it.
_LENIENCE = 1 + 1e-6


class Estimate(NamedTuple):
    """The first five tables are those of `Loads`."""

    demand: Singles
    weight: Singles
    claim: Singles
    level: Singles
    overload: Singles
    price: Singles
    debt: Singles  # machine: its waste and its charge
    toll: Singles  # process: about the least that moving it adds to the move costs
    rank: Indices  # process: its place in the group
    margins: Singles  # room for one figure on each peer


def build(state: SolutionInfo) -> Estimate:
    loads, processes = state.loads, len(state.assignment)
    tables = (loads.demand, loads.weight, loads.claim, loads.level, loads.overload, loads.overload)
    demand, weight, claim, level, overload, price = (padded(each, np.float32) for each in tables)
    debt, toll, margins = (np.zeros(size, np.float32) for size in (len(level), processes, PEERS))
    rank = np.zeros(processes, np.uint32)
    return Estimate(demand, weight, claim, level, overload, price, debt, toll, rank, margins)


@kernel
def redraw(
    estimate: Estimate, group: Group, state: SolutionInfo, prices: Prices, stage: np.void
) -> None:
    for machine in group.machines[: group.length.machines]:
        _copy_machine(estimate, state, prices, machine)
    for rank, process in enumerate(group.processes[: group.length.admitted]):
        estimate.rank[process] = rank
        _copy_process(estimate, state, prices, stage, signed(process))


@kernel
def follow(
    estimate: Estimate, state: SolutionInfo, prices: Prices, stage: np.void, step: Step
) -> None:
    """Catch up with a step that was taken."""
    for machine in (np.uint32(step.source), np.uint32(step.target)):
        _copy_machine(estimate, state, prices, machine)
    for process in (step.process, step.partner):
        if process != NOBODY:
            _copy_process(estimate, state, prices, stage, process)


@kernel
def _copy_machine(
    estimate: Estimate, state: SolutionInfo, prices: Prices, machine: np.uint32
) -> None:
    loads = state.loads
    for lane in range(np.uint64(loads.weight.shape[1])):
        estimate.level[machine, lane] = loads.level[machine, lane]
        estimate.overload[machine, lane] = loads.overload[machine, lane]
        estimate.price[machine, lane] = prices.capacity[machine, lane]
    estimate.debt[machine] = (loads.waste[machine] + prices.charge[machine]) * _LENIENCE


@kernel
def _copy_process(
    estimate: Estimate, state: SolutionInfo, prices: Prices, stage: np.void, process: int
) -> None:
    entry, machine = state.move_costs.processes[process], signed(state.assignment[process])
    home, emphasis = signed(entry["original"]), stage["move_emphasis"]
    fee = stage["departure_fee"] + stage["transient_penalty"] * prices.bulk[process]
    leaving = emphasis * entry["cost"] + fee if machine == home else 0.0
    estimate.toll[process] = leaving - emphasis * distance(state.move_costs, home, machine)


@kernel
def peers(estimate: Estimate, group: Group, rng: Stream, process: int) -> tuple[int, int]:
    """The bounds of a run of the group's admitted processes, of about this one's size."""
    listed = group.length.admitted
    length = min(PEERS, listed)
    reach = int(_SIMILAR_SHARE * listed) + length
    first = min(signed(estimate.rank[process]), listed) + below(rng, reach) - (reach + length) // 2
    first = min(max(first, 0), listed - length)
    return first, first + length


@kernel
def debt_change(
    estimate: Estimate, state: SolutionInfo, machine: int, arriving: int, leaving: int
) -> float:
    """Either process may be `NOBODY`."""
    debts = _debts(estimate, state, machine, arriving, leaving, 0)
    for lane in range(SINGLES_WIDTH, estimate.weight.shape[1], SINGLES_WIDTH):
        debts = debts + _debts(estimate, state, machine, arriving, leaving, lane)
    return total(debts) - estimate.debt[np.uint64(machine)]  # type: ignore[no-any-return]


@kernel
def _debts(
    estimate: Estimate, state: SolutionInfo, machine: int, arriving: int, leaving: int, lane: int
) -> Singles:
    level, overload = load(estimate.level, machine, lane), load(estimate.overload, machine, lane)
    if arriving != NOBODY:
        level = level + load(estimate.demand, arriving, lane)
        overload = overload + _claimed(estimate, state, arriving, machine, lane)
    if leaving != NOBODY:
        level = level - load(estimate.demand, leaving, lane)
        overload = overload - _claimed(estimate, state, leaving, machine, lane)
    waste = positive_part(level) * load(estimate.weight, 0, lane)
    return waste + positive_part(overload) * load(estimate.price, machine, lane)  # type: ignore[no-any-return]


@kernel
def _claimed(
    estimate: Estimate, state: SolutionInfo, process: int, machine: int, lane: int
) -> Singles:
    at_home = state.loads.original[np.uint64(process)] == machine
    return load(estimate.demand, process, lane) * load(estimate.claim, at_home, lane)  # type: ignore[no-any-return]
