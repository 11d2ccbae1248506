"""Jumps to a solution k steps away (the paper's section IV-A)."""

import numpy as np

from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, uniform
from roadef_ray.kernels.state.solution import SolutionInfo, revert
from roadef_ray.kernels.state.verifiers import apply, is_feasible, random_step
from roadef_ray.search.context import Context


@kernel
def random_shake(
    state: SolutionInfo, rng: Stream, k: int, max_failures: int, move_probability: float
) -> int:
    """Take k feasible steps, whatever they cost, unless too many trials fail. Return the trials."""
    steps = failures = 0
    while steps < k and failures < max_failures:
        step = random_step(state, rng, uniform(rng) < move_probability)
        if is_feasible(state, step):
            apply(state, step)
            steps += 1
        else:
            failures += 1
    return steps + failures


def deep_shake(
    context: Context, samples: int, k: int, max_failures: int, move_probability: float
) -> None:
    """Take the cheapest of several random shakes from the kept solution."""
    state, costs = context.state, []
    starts: list[Stream] = []
    while len(starts) < samples and (not starts or context.running()):
        starts.append(context.rng.copy())
        context.record(random_shake(state, context.rng, k, max_failures, move_probability))
        costs.append(state.totals.cost)
        revert(state)
    # The same random numbers give the same steps again, so no sequence needs storing.
    random_shake(state, starts[np.argmin(costs)], k, max_failures, move_probability)
