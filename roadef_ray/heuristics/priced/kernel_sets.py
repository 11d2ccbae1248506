"""The kernels of the priced anneal, in sets that several processes can compile side by side."""

from collections.abc import Sequence

import numpy as np

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.kernels.state import batch
from roadef_ray.kernels.state.solution import keep, revert
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context, tiny_context
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.kernel_sets import KernelSet


class Priced(Heuristic):
    """A heuristic that rests on the priced anneal."""

    def warm_up(self, context: Context) -> None:
        _call_all(context)

    def kernels(self, instance: Instance) -> Sequence[KernelSet]:
        return [ANNEALED_PLANS] if instance.limits else [FIRST_SEARCH, REPAIR, ESTIMATE]


def _call_all(context: Context) -> None:
    revert(context.state)
    Annealer(context).warm_up()
    merge(context.state, context.instance.original)


def _call_first_search() -> None:
    """Only what the default search needs for its first improvement."""
    annealer = Annealer(tiny_context(spares_compiler=True))
    annealer.warm_up_anneal()
    annealer.choose(2)


def _call_repair() -> None:
    """What it needs around an anneal, which another process can compile meanwhile."""
    annealer = Annealer(tiny_context())
    annealer.choose(2)
    state = annealer.state
    revert(state)
    batch.broken(state)
    batch.send_home(state, np.arange(0))
    keep(state)
    annealer.warm_up_lists()
    merge(state, state.kept)


FIRST_SEARCH = KernelSet("first search", _call_first_search)
REPAIR = KernelSet("repair", _call_repair)
# It takes as long to compile as those two together.
ESTIMATE = KernelSet("estimate", lambda: _call_all(tiny_context()), is_optional=True)
ANNEALED_PLANS = KernelSet("annealing for plans", lambda: _call_all(tiny_context(limited=True)))
