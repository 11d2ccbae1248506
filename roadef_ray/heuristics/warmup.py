"""Compiling kernels ahead of their use."""

from contextlib import nullcontext

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import tiny_context
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.schedule import PLAIN
from roadef_ray.kernels.jit.cache import first_alone
from roadef_ray.kernels.state import batch, verifiers
from roadef_ray.kernels.state.solution import revert


def warm_up(heuristic: Heuristic, *, limited: bool = False) -> None:
    """Compile a heuristic's kernels, or load them if this node has done that before."""
    context, kind = tiny_context(limited=limited), type(heuristic)
    revert(context.state)
    # Our kernels each take a lock to compile. A user's know of none.
    is_ours = kind.warm_up.__module__.startswith("roadef_ray.")
    with nullcontext() if is_ours else first_alone(f"{kind.__module__}.{kind.__name__}-{limited}"):
        heuristic.warm_up(context)


def warm_up_first_search(*, limited: bool) -> None:
    """Only what the default search needs for its first improvement."""
    annealer = Annealer(tiny_context(limited=limited, spares_compiler=True))
    annealer.choose(2)
    annealer.anneal(PLAIN, 100, until=1.0)


def warm_up_verifiers() -> None:
    """Compile the verifiers for users who call them from Python."""
    context = tiny_context()
    state = context.state
    verifiers.exchange(state, 0, 1)
    verifiers.random_step(state, context.rng, True)
    step = verifiers.move(state, 0, 1)
    judges = (verifiers.cost_change, verifiers.is_feasible, batch.broken_change)
    for verifier in (*judges, verifiers.apply, batch.force):
        verifier(state, step)
        revert(state)
    batch.broken(state)
