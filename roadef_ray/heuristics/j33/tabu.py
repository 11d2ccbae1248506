"""Tabu search over moves and exchanges."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from roadef_ray.heuristics.j33.local_search import sample_size
from roadef_ray.kernels.jit.arrays import Integers, Record, record
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, uniform
from roadef_ray.kernels.state.solution import SolutionInfo, keep
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.kernels.state.verifiers import apply, cost_change, is_feasible, random_step
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Compiled


class TabuList(NamedTuple):
    free_at: Integers  # process: the iteration from which it may move again
    clock: Record
    tenure: int
    aspiration: bool


class Tabu(Compiled):
    """Takes the best of a sample of steps, even uphill, and lets moved processes rest."""

    candidates: int | None = Field(
        default=None, ge=1, le=10**9, description="Steps in a sample; by default P (log P + log M)."
    )
    tenure: int = Field(
        default=20, ge=0, le=10**9, description="Iterations for which a moved process is tabu."
    )
    aspiration: bool = Field(default=True, description="Admit a tabu step that gives a new best.")
    move_probability: float = Field(
        default=0.5, ge=0, le=1, description="Share of moves, as against exchanges."
    )

    def run(self, context: Context) -> None:
        state, tabu = context.state, self.tabu_list(context.instance)
        candidates = self.candidates or sample_size(context.instance)
        while context.running():
            iterations = max(1, context.slice_trials // candidates)
            search(state, tabu, context.rng, iterations, candidates, self.move_probability)
            context.record(iterations * candidates, iteration=tabu.clock.iteration)
            context.offer_kept()

    def tabu_list(self, instance: Instance) -> TabuList:
        free_at = np.zeros(instance.process_count, np.int64)
        return TabuList(free_at, record(iteration=0), self.tenure, self.aspiration)

    def warm_up(self, context: Context) -> None:
        search(context.state, self.tabu_list(context.instance), context.rng, 1, 1, 0.5)


@kernel
def admits(tabu: TabuList, state: SolutionInfo, step: Step, change: int) -> bool:
    now = tabu.clock.iteration
    is_tabu = tabu.free_at[step.process] > now
    is_tabu |= step.partner != NOBODY and tabu.free_at[step.partner] > now
    return not is_tabu or (tabu.aspiration and state.totals.cost + change < state.totals.kept_cost)


@kernel
def take(tabu: TabuList, state: SolutionInfo, step: Step) -> None:
    apply(state, step)
    tabu.free_at[step.process] = tabu.clock.iteration + 1 + tabu.tenure
    if step.partner != NOBODY:
        tabu.free_at[step.partner] = tabu.free_at[step.process]
    if state.totals.cost < state.totals.kept_cost:
        keep(state)


@kernel
def search(
    state: SolutionInfo,
    tabu: TabuList,
    rng: Stream,
    iterations: int,
    candidates: int,
    move_probability: float,
) -> None:
    for _ in range(iterations):
        best, lowest = Step(0, 0, 0, 0), 2**63 - 1
        for _ in range(candidates):
            step = random_step(state, rng, uniform(rng) < move_probability)
            change = cost_change(state, step)
            if change < lowest and admits(tabu, state, step, change) and is_feasible(state, step):
                best, lowest = step, change
        if best.source != best.target:
            take(tabu, state, best)
        tabu.clock.iteration += 1
