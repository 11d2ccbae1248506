"""Compiling kernels ahead of their use, by calling them on a tiny instance."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import tiny_context
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided.borrowing import warm_up_parts
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.schedule import PLAIN
from roadef_ray.heuristics.registry import BUILT_IN
from roadef_ray.kernels.jit.cache import first_alone, is_marked, mark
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


def _warm_up_verifiers() -> None:
    """For users who call them from Python."""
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


@dataclass(frozen=True)
class KernelSet:
    """Kernels that one process compiles in one go."""

    name: str
    call_each: Callable[[], None]

    @property
    def is_cached(self) -> bool:
        """Takes a millisecond, and loads no Numba."""
        return is_marked(self.name)

    def load(self) -> None:
        """Into this process, compiling what is not in the cache."""
        self.call_each()
        mark(self.name)


GREEDY_PLANS = KernelSet("relief for plans", partial(warm_up, Relief(), limited=True))
FOR_PLANS = (
    GREEDY_PLANS,
    KernelSet("annealing for plans", partial(warm_up, GroupAnnealing(), limited=True)),
    KernelSet("parts for plans", partial(warm_up_parts, True)),
)
EVERY_SET = (
    KernelSet("adaptive", partial(warm_up, Adaptive())),
    *FOR_PLANS,
    KernelSet("parts", warm_up_parts),
    *(
        KernelSet(name, partial(warm_up, BUILT_IN[name]()))
        for name in ("relief", "annealing", "vns", "tabu", "path_relinking")
    ),
    KernelSet("verifiers", _warm_up_verifiers),
)
