"""Filtering a process's exchanges with all of its peers, for the few that deserve a trial.

A trial spends most of its time on finding its rows. Here one side stays in the registers and the
other comes in order, so a peer costs about a tenth of a trial.
"""

import numpy as np

from roadef_ray.kernels.anneal.estimate import PEERS, Estimate, debt_change
from roadef_ray.kernels.jit.arrays import Indices, Singles, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import SINGLES_WIDTH, load, lowest_bit, positive_part, total
from roadef_ray.kernels.state.solution import SolutionInfo


@kernel
def filter_exchanges(
    estimate: Estimate,
    state: SolutionInfo,
    process: int,
    peers: Indices,
    luck: Singles,
    heat: float,
) -> np.uint64:
    """A bit for each peer whose exchange seems to add less than its luck times the temperature."""
    source, margins = signed(state.assignment[process]), estimate.margins
    for position in range(np.uint64(len(peers))):
        margins[position] = np.float32(heat) * luck[position] - estimate.toll[np.uint64(process)]
    for lane in range(0, estimate.weight.shape[1], SINGLES_WIDTH):
        _take_off_waste(estimate, state, process, peers, lane)

    # Charges cost as much again as waste, so only what is left pays them.
    hopeful, passed = _above(margins, -estimate.debt[source], len(peers)), np.uint64(0)
    while hopeful:
        position, hopeful = lowest_bit(hopeful), hopeful & (hopeful - np.uint64(1))
        peer = peers[position]
        target = signed(state.assignment[peer])
        change = debt_change(estimate, state, source, signed(peer), process)
        change += debt_change(estimate, state, target, process, signed(peer))
        change += estimate.toll[np.uint64(process)] + estimate.toll[peer]
        passed |= np.uint64((change < heat * luck[position]) & (target != source)) << position
    return passed


@kernel
def _take_off_waste(
    estimate: Estimate, state: SolutionInfo, process: int, peers: Indices, lane: int
) -> None:
    demand, weight = load(estimate.demand, process, lane), load(estimate.weight, 0, lane)
    without = load(estimate.level, state.assignment[process], lane) - demand
    for position in range(np.uint64(len(peers))):
        peer = peers[position]
        target, peers_demand = state.assignment[peer], load(estimate.demand, peer, lane)
        at_source = positive_part(without + peers_demand)
        at_target = positive_part(load(estimate.level, target, lane) + (demand - peers_demand))
        credit = np.float32(0) if lane else estimate.debt[target] - estimate.toll[peer]
        estimate.margins[position] += credit - total((at_source + at_target) * weight)


@kernel
def _above(margins: Singles, floor: float, count: int) -> np.uint64:
    """A loop of fixed length becomes a few vector instructions."""
    bits = np.uint64(0)
    for position in range(np.uint64(PEERS)):
        bits |= np.uint64((margins[position] > floor) & (position < np.uint64(count))) << position
    return bits
