"""Descent over moves and exchanges (the paper's section IV-B)."""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from roadef_ray.kernels.jit.arrays import Integers
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below, uniform
from roadef_ray.kernels.state.solution import SolutionInfo, keep
from roadef_ray.kernels.state.step import Step
from roadef_ray.kernels.state.verifiers import apply, cost_change, exchange, is_feasible, move
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Compiled


def sample_size(instance: Instance) -> int:
    """The paper's formula 1."""
    processes = instance.process_count
    return max(1, round(processes * math.log10(max(1, processes * instance.machine_count))))


class Sampling(NamedTuple):
    """How to look for the next step. `others` has room for one block of targets or partners."""

    max_trials: int
    max_samples: int
    move_probability: float
    others: Integers


class Descending(Compiled):
    """The parameters and the loop of a heuristic that uses a local search."""

    local_search: Literal["block", "first", "best"] = Field(
        default="block",
        description="Best step of blocks, first improving step, or best of single steps.",
    )
    block: int = Field(
        default=20, ge=1, le=1000, description="Processes and machines on a block's side."
    )
    max_samples: int = Field(
        default=10_000, ge=1, le=10**9, description="Improving steps to see before taking the best."
    )
    max_trials: int | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="Trials for one step; by default P (log P + log M).",
    )
    move_probability: float = Field(
        default=0.5, ge=0, le=1, description="Share of moves, as against exchanges."
    )

    def sampling(self, instance: Instance) -> Sampling:
        """The other two searches are the block search with blocks of one."""
        return Sampling(
            max_trials=self.max_trials or sample_size(instance),
            max_samples=1 if self.local_search == "first" else self.max_samples,
            move_probability=self.move_probability,
            others=np.zeros(self.block if self.local_search == "block" else 1, np.int64),
        )

    def descend(self, context: Context) -> None:
        """Improve until a sample holds no better step. What beats the kept solution is kept."""
        state, sampling = context.state, self.sampling(context.instance)
        is_stuck = False
        while not is_stuck and context.running():
            trials, is_stuck = _descend(state, context.rng, sampling, context.slice_trials)
            context.record(trials)
            if state.totals.cost < state.totals.kept_cost:
                keep(state)
                context.offer_kept()

    def warm_up(self, context: Context) -> None:
        _descend(context.state, context.rng, self.sampling(context.instance), 1)
        keep(context.state)


@kernel
def _descend(state: SolutionInfo, rng: Stream, sampling: Sampling, budget: int) -> tuple[int, bool]:
    used = 0
    while used < budget:
        step, trials = best_step(state, rng, sampling)
        used += trials
        if step.source == step.target:
            return used, True
        apply(state, step)
    return used, False


@kernel
def best_step(state: SolutionInfo, rng: Stream, sampling: Sampling) -> tuple[Step, int]:
    """The best step of a sample, or one that stays put; and the trials that it took."""
    processes, machines = len(state.assignment), len(state.loads.waste)
    best, lowest = Step(0, 0, 0, 0), 0
    trials = samples = 0
    while trials < sampling.max_trials and samples < sampling.max_samples:
        is_move = uniform(rng) < sampling.move_probability
        for column in range(len(sampling.others)):
            sampling.others[column] = below(rng, machines if is_move else processes)
        for _ in range(len(sampling.others)):
            process = below(rng, processes)
            for other in sampling.others:
                step = move(state, process, other) if is_move else exchange(state, process, other)
                change = cost_change(state, step)
                if change < 0 and is_feasible(state, step):
                    samples += 1
                    if change < lowest:
                        best, lowest = step, change
        trials += len(sampling.others) ** 2
    return best, trials
