"""Loads and prices in single precision, for looking through many steps quickly.

A row is one vector of sixteen lanes. What the sketch suggests still gets an exact trial, so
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


class Sketch(NamedTuple):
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


def build(state: SolutionInfo) -> Sketch:
    loads, processes = state.loads, len(state.assignment)
    tables = (loads.demand, loads.weight, loads.claim, loads.level, loads.overload, loads.overload)
    demand, weight, claim, level, overload, price = (padded(each, np.float32) for each in tables)
    debt, toll, margins = (np.zeros(size, np.float32) for size in (len(level), processes, PEERS))
    rank = np.zeros(processes, np.uint32)
    return Sketch(demand, weight, claim, level, overload, price, debt, toll, rank, margins)


@kernel
def redraw(
    sketch: Sketch, group: Group, state: SolutionInfo, prices: Prices, stage: np.void
) -> None:
    for machine in group.machines[: group.length.machines]:
        _copy_machine(sketch, state, prices, machine)
    for rank, process in enumerate(group.processes[: group.length.admitted]):
        sketch.rank[process] = rank
        _copy_process(sketch, state, prices, stage, signed(process))


@kernel
def follow(sketch: Sketch, state: SolutionInfo, prices: Prices, stage: np.void, step: Step) -> None:
    """Catch up with a step that was taken."""
    for machine in (np.uint32(step.source), np.uint32(step.target)):
        _copy_machine(sketch, state, prices, machine)
    for process in (step.process, step.partner):
        if process != NOBODY:
            _copy_process(sketch, state, prices, stage, process)


@kernel
def _copy_machine(sketch: Sketch, state: SolutionInfo, prices: Prices, machine: np.uint32) -> None:
    loads = state.loads
    for lane in range(np.uint64(loads.weight.shape[1])):
        sketch.level[machine, lane] = loads.level[machine, lane]
        sketch.overload[machine, lane] = loads.overload[machine, lane]
        sketch.price[machine, lane] = prices.capacity[machine, lane]
    sketch.debt[machine] = (loads.waste[machine] + prices.charge[machine]) * _LENIENCE


@kernel
def _copy_process(
    sketch: Sketch, state: SolutionInfo, prices: Prices, stage: np.void, process: int
) -> None:
    entry, machine = state.move_costs.processes[process], signed(state.assignment[process])
    home, emphasis = signed(entry["original"]), stage["move_emphasis"]
    fee = stage["departure_fee"] + stage["rent"] * prices.bulk[process]
    leaving = emphasis * entry["cost"] + fee if machine == home else 0.0
    sketch.toll[process] = leaving - emphasis * distance(state.move_costs, home, machine)


@kernel
def peers(sketch: Sketch, group: Group, rng: Stream, process: int) -> tuple[int, int]:
    """The bounds of a run of the group's admitted processes, of about this one's size."""
    listed = group.length.admitted
    length = min(PEERS, listed)
    reach = int(_SIMILAR_SHARE * listed) + length
    first = min(signed(sketch.rank[process]), listed) + below(rng, reach) - (reach + length) // 2
    first = min(max(first, 0), listed - length)
    return first, first + length


@kernel
def debt_change(
    sketch: Sketch, state: SolutionInfo, machine: int, arriving: int, leaving: int
) -> float:
    """Either process may be `NOBODY`."""
    debts = _debts(sketch, state, machine, arriving, leaving, 0)
    for lane in range(SINGLES_WIDTH, sketch.weight.shape[1], SINGLES_WIDTH):
        debts = debts + _debts(sketch, state, machine, arriving, leaving, lane)
    return total(debts) - sketch.debt[np.uint64(machine)]  # type: ignore[no-any-return]


@kernel
def _debts(
    sketch: Sketch, state: SolutionInfo, machine: int, arriving: int, leaving: int, lane: int
) -> Singles:
    level, overload = load(sketch.level, machine, lane), load(sketch.overload, machine, lane)
    if arriving != NOBODY:
        level = level + load(sketch.demand, arriving, lane)
        overload = overload + _claimed(sketch, state, arriving, machine, lane)
    if leaving != NOBODY:
        level = level - load(sketch.demand, leaving, lane)
        overload = overload - _claimed(sketch, state, leaving, machine, lane)
    waste = positive_part(level) * load(sketch.weight, 0, lane)
    return waste + positive_part(overload) * load(sketch.price, machine, lane)  # type: ignore[no-any-return]


@kernel
def _claimed(sketch: Sketch, state: SolutionInfo, process: int, machine: int, lane: int) -> Singles:
    at_home = state.loads.original[np.uint64(process)] == machine
    return load(sketch.demand, process, lane) * load(sketch.claim, at_home, lane)  # type: ignore[no-any-return]
