"""Compiling kernels ahead of their use, by calling them on a tiny instance."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.context import tiny_context
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided.borrowing import warm_up_parts
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.heuristics.priced.priced_annealing import PricedAnnealing
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.traits import is_large
from roadef_ray.heuristics.registry import BUILT_IN
from roadef_ray.kernels.jit.cache import compile_lock, first_alone, is_marked, mark
from roadef_ray.kernels.state import batch, verifiers
from roadef_ray.kernels.state.solution import keep, revert
from roadef_ray.problem.instance import Instance


def warm_up(heuristic: Heuristic, *, limited: bool = False, spares_compiler: bool = False) -> None:
    """Compile a heuristic's kernels, or load them if this node has done that before."""
    context, kind = tiny_context(limited=limited, spares_compiler=spares_compiler), type(heuristic)
    revert(context.state)
    # Our kernels each take a lock to compile. A user's know of none.
    is_ours = kind.warm_up.__module__.startswith("roadef_ray.")
    with nullcontext() if is_ours else first_alone(f"{kind.__module__}.{kind.__name__}-{limited}"):
        heuristic.warm_up(context)


def _warm_up_first_search() -> None:
    """Only what the default search needs for its first improvement."""
    annealer = Annealer(tiny_context(spares_compiler=True))
    annealer.warm_up_anneal()
    annealer.choose(2)


def _warm_up_repair() -> None:
    """What it needs around an anneal, which another process can compile meanwhile."""
    annealer = Annealer(tiny_context())
    annealer.choose(2)
    state = annealer.state
    revert(state)
    batch.broken(state)
    batch.send_home(state, np.arange(0))
    keep(state)
    merge(state, state.kept)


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

    def compile(self, *, waits: bool = True) -> None:
        """Unless it is cached. If another process is at it, wait for that or leave it to it."""
        if not self.is_cached:
            with suppress(TimeoutError), compile_lock(self.name).acquire(-1 if waits else 0):
                if not self.is_cached:
                    self.call_each()
                    mark(self.name)

    def load(self) -> None:
        """Into this process, compiling what is not in the cache."""
        self.compile()
        self.call_each()


FIRST_SEARCH = KernelSet("first search", _warm_up_first_search)
_REPAIR = KernelSet("repair", _warm_up_repair)
# It takes as long as those two together, and a timed search can begin without it.
SKETCH = KernelSet("sketch", partial(warm_up, GroupAnnealing()))
_PARTS = KernelSet("parts", warm_up_parts)
_OF_METHOD = {
    BUILT_IN[name]: KernelSet(name, partial(warm_up, BUILT_IN[name]()))
    for name in ("relief", "path_relinking", "vns", "annealing", "tabu")
}

GREEDY_PLANS = KernelSet("relief for plans", partial(warm_up, Relief(), limited=True))
_ANNEALED_PLANS = KernelSet("annealing for plans", partial(warm_up, GroupAnnealing(), limited=True))
_DIVIDED_PLANS = KernelSet("parts for plans", partial(warm_up_parts, True))
FOR_PLANS = (GREEDY_PLANS, _ANNEALED_PLANS, _DIVIDED_PLANS)

# In this order, two processes seldom wait for each other or compile the same function.
EVERY_SET = (
    FIRST_SEARCH,
    GREEDY_PLANS,
    SKETCH,
    _ANNEALED_PLANS,
    _DIVIDED_PLANS,
    _REPAIR,
    _PARTS,
    *_OF_METHOD.values(),
    KernelSet("verifiers", _warm_up_verifiers),
)


def first_search(instance: Instance) -> KernelSet:
    return _ANNEALED_PLANS if instance.limits else FIRST_SEARCH


def sets_for(heuristics: Sequence[Heuristic], instance: Instance) -> list[KernelSet]:
    """Those that these heuristics call on this instance, the most urgent first."""

    def has(*kinds: type[Heuristic]) -> bool:
        return any(isinstance(heuristic, kinds) for heuristic in heuristics)

    divides = has(Adaptive) and is_large(instance)
    if instance.limits:
        return [_ANNEALED_PLANS, GREEDY_PLANS, *[_DIVIDED_PLANS] * divides] if has(Adaptive) else []
    own = [kernels for kind, kernels in _OF_METHOD.items() if has(kind)]
    if not has(Adaptive, PricedAnnealing, GroupAnnealing):
        return own
    return [FIRST_SEARCH, _REPAIR, *[_PARTS] * divides, *own, SKETCH]
