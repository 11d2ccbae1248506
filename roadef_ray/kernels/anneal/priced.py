"""Annealing in which capacity and dependencies may be broken, at adaptive prices."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.anneal import chains
from roadef_ray.kernels.anneal.candidates import Candidates
from roadef_ray.kernels.anneal.estimate import PEERS, Estimate, peers, redraw
from roadef_ray.kernels.anneal.group import Group, admit
from roadef_ray.kernels.anneal.move_filter import filter_exchanges
from roadef_ray.kernels.anneal.prices import Prices, reprice_capacity, reprice_links
from roadef_ray.kernels.anneal.proposals import (
    ANY_PROCESS,
    AWAY_PROCESS,
    KINDS,
    OVERLOADING_PROCESS,
    TROUBLED_PROCESS,
    Survey,
    draw,
    draw_process,
    refresh,
)
from roadef_ray.kernels.anneal.trial import REFUSED, attempt
from roadef_ray.kernels.jit.arrays import Floats, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.lanes import lowest_bit
from roadef_ray.kernels.jit.rng import (
    SHUFFLED_EXPONENTIALS,
    Stream,
    below,
    exponential,
    first_of_exponentials,
    uniform,
)
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.kernels.state.step import NOBODY
from roadef_ray.kernels.state.verifiers import exchange, move

STAGE = np.dtype(
    [
        ("temperature", float),
        ("move_emphasis", float),  # move costs count this many times
        ("departure_fee", float),  # paid on top by each process that is away
        ("transient_penalty", float),  # the same, for each unit of its bulk
        ("gate", float),
        ("price_rise", float),
        ("price_fall", float),
        ("link_fall", float),
        ("filtering", float),  # shares of the trials; the rest are single steps
        ("chaining", float),
    ],
    align=True,
)
Stages = NDArray[np.void]

# Steps of one kind come in bursts, so that the processor predicts their branches.
_BURST = 32
_STAGES_PER_IDLE_REPRICING = 16
# In the time of so many single trials.
_FILTER_TRIALS, _CHAIN_TRIALS = 8, 20
# Whose steps are filtered, and who begins a chain: each entry is as likely as the others.
_FILTERED = np.array([ANY_PROCESS] * 7 + [TROUBLED_PROCESS] + [OVERLOADING_PROCESS] * 2)
_CHAINED = np.array([ANY_PROCESS, AWAY_PROCESS])


class Tools(NamedTuple):
    """What an anneal works with, beside the state."""

    group: Group
    survey: Survey
    prices: Prices
    candidates: Candidates


@kernel
def anneal(
    state: SolutionInfo, tools: Tools, rng: Stream, stages: Stages, stage_trials: int, mix: Floats
) -> int:
    """Go through the stages and keep any new best. `mix` is the share of each of `KINDS`."""
    trials = 0
    for number, stage in enumerate(stages[: len(stages) if tools.group.length.processes else 0]):
        _begin(state, tools, stage, number)
        trials += _try_steps(state, tools, None, rng, stage, float(stage_trials), mix)
    return trials


@kernel
def anneal_with_estimate(
    state: SolutionInfo,
    tools: Tools,
    estimate: Estimate,
    rng: Stream,
    stages: Stages,
    stage_trials: int,
    mix: Floats,
) -> int:
    """The same with filtered exchanges and chains. It takes twice as long to compile."""
    trials = 0
    for number, stage in enumerate(stages[: len(stages) if tools.group.length.processes else 0]):
        _begin(state, tools, stage, number)
        redraw(estimate, tools.group, state, tools.prices, stage)
        for _ in range(int(stage["filtering"] * stage_trials / _FILTER_TRIALS + uniform(rng))):
            _try_filtered(state, tools, estimate, rng, stage)
            trials += _FILTER_TRIALS
        for _ in range(int(stage["chaining"] * stage_trials / _CHAIN_TRIALS + uniform(rng))):
            _try_chain(state, tools, estimate, rng, stage)
            trials += _CHAIN_TRIALS
        singles = (1 - stage["filtering"] - stage["chaining"]) * stage_trials
        trials += _try_steps(state, tools, estimate, rng, stage, singles, mix)
    return trials


@kernel
def _begin(state: SolutionInfo, tools: Tools, stage: np.void, number: int) -> None:
    group, survey, prices, _ = tools
    admit(group, stage["gate"])
    refresh(survey, group, state)
    reprice_capacity(prices, group, state, stage["price_rise"], stage["price_fall"])
    if state.totals.dependency or number % _STAGES_PER_IDLE_REPRICING == 0:
        reprice_links(prices, state, stage)


@kernel
def _try_steps(
    state: SolutionInfo,
    tools: Tools,
    estimate: Estimate | None,
    rng: Stream,
    stage: np.void,
    wanted: float,
    mix: Floats,
) -> int:
    group, survey, prices, candidates = tools
    trials, owed, temperature = 0, uniform(rng), stage["temperature"]
    for index, share in enumerate(mix):
        owed += share * wanted / _BURST
        bursts = int(owed)
        owed -= bursts
        kind = (KINDS[index, 0], KINDS[index, 1], KINDS[index, 2])
        for _ in range(bursts * _BURST):
            step = draw(survey, group, candidates, state, rng, kind)
            allowance = temperature * exponential(rng)
            attempt(state, prices, candidates, estimate, stage, step, allowance)
        trials += bursts * _BURST
    return trials


@kernel
def _try_filtered(
    state: SolutionInfo, tools: Tools, estimate: Estimate, rng: Stream, stage: np.void
) -> None:
    group, survey, prices, candidates = tools
    process = draw_process(
        survey, group, rng, _FILTERED[below(rng, len(_FILTERED))], below(rng, 2**32)
    )
    first, end = peers(estimate, group, rng, process)
    partners = group.processes[first:end]
    luck = SHUFFLED_EXPONENTIALS[first_of_exponentials(rng, PEERS) :]
    passed = filter_exchanges(estimate, state, process, partners, luck, stage["temperature"])
    while passed:
        position, passed = lowest_bit(passed), passed & (passed - np.uint64(1))
        step = exchange(state, process, signed(partners[position]))
        allowance = stage["temperature"] * luck[position]
        if attempt(state, prices, candidates, estimate, stage, step, allowance) != REFUSED:
            return


@kernel
def _try_chain(
    state: SolutionInfo, tools: Tools, estimate: Estimate, rng: Stream, stage: np.void
) -> None:
    """The process leaves at any price. If its heir cannot make up for that, it comes back."""
    group, survey, prices, candidates = tools
    choice = _CHAINED[below(rng, len(_CHAINED))]
    process = draw_process(survey, group, rng, choice, below(rng, 2**32))
    source, allowance = signed(state.assignment[process]), stage["temperature"] * exponential(rng)
    target, heir = chains.find(estimate, group, candidates, state, rng, process, allowance)
    if heir == NOBODY:
        return
    # A loop, because each place that makes a trial adds seconds to the compilation.
    for mover, machine in ((process, target), (heir, source), (process, source)):
        step, is_heir = move(state, mover, machine), mover == heir
        limit = allowance if is_heir else math.inf
        added = attempt(state, prices, candidates, estimate, stage, step, limit)
        if (added != REFUSED) == is_heir:
            return
        if not is_heir:
            allowance -= added
