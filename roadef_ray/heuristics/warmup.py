"""Compiling kernels ahead of their use."""

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.kernels import batch, verifiers
from roadef_ray.kernels.compiler import compile_lock
from roadef_ray.kernels.state import revert
from roadef_ray.pool import Pool, Solution
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.generator import generate


def warm_up(heuristic: Heuristic) -> None:
    """Compile a heuristic's kernels, or load them if this node has done that before."""
    context = _tiny_context()
    with compile_lock():
        revert(context.state)
        heuristic.warm_up(context)


def warm_up_verifiers() -> None:
    """Compile the verifiers for users who call them from Python."""
    context = _tiny_context()
    state = context.state
    verifiers.exchange(state, 0, 1)
    verifiers.random_step(state, context.rng, True)
    step = verifiers.move(state, 0, 1)
    judges = (verifiers.cost_change, verifiers.is_feasible, batch.broken_change)
    for verifier in (*judges, verifiers.apply, batch.force):
        verifier(state, step)
        revert(state)
    batch.broken(state)


def _tiny_context() -> Context:
    instance = generate(processes=20, machines=4)
    pool = Pool(Solution(instance.original, evaluate(instance).cost))
    return Context(instance, LocalLink(pool), seconds=1e9)
