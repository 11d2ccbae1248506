"""Kernels that one process compiles in one go, by calling them on a tiny instance."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Self

from roadef_ray.kernels.jit.cache import compile_lock, is_marked, mark
from roadef_ray.kernels.jit.compiler import cache_users_kernels, users_kernels
from roadef_ray.kernels.jit.fingerprint import is_ours, source_digest
from roadef_ray.kernels.state.solution import revert
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import tiny_context

if TYPE_CHECKING:
    from roadef_ray.search.heuristic import Heuristic

_REHEARSAL_TRIALS, _REHEARSAL_SECONDS = 1_000, 20.0


@dataclass(frozen=True)
class KernelSet:
    """A timed search begins without an optional one, while `Context.spares_compiler` is set."""

    name: str
    call_each: Callable[[], None] = field(compare=False)
    is_optional: bool = False

    @classmethod
    def of(cls, heuristic: "Heuristic", *, limited: bool = False) -> Self:
        """Those that its `warm_up` calls. A plan's instance is `limited`, and needs its own."""
        kind = type(heuristic)
        name = re.sub(r"(?<=.)(?=[A-Z])", "_", kind.__name__).lower() + " for plans" * limited
        if not is_ours(kind):
            name += f" {source_digest(kind)}"
        return cls(name, partial(warm_up, heuristic, limited=limited))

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


def warm_up(
    heuristic: "Heuristic", *, limited: bool = False, spares_compiler: bool = False
) -> None:
    """Compile a heuristic's kernels, or load them if this node has done that before."""
    context = tiny_context(limited=limited, spares_compiler=spares_compiler)
    revert(context.state)
    if not is_ours(type(heuristic)):
        cache_users_kernels(type(heuristic))
    heuristic.warm_up(context)


def load_all(heuristic: "Heuristic", instance: Instance) -> None:
    """So that no compiling falls into a timed search. Kernels that a user's heuristic does not
    declare are found by running it for a moment."""
    for kernels in heuristic.kernels(instance):
        kernels.load()
    warm_up(heuristic)
    if users_kernels(type(heuristic)):
        with suppress(Exception):  # it need not suit the tiny instance
            heuristic.run(tiny_context(_REHEARSAL_TRIALS, seconds=_REHEARSAL_SECONDS))


def sets_for(heuristics: Iterable["Heuristic"], instance: Instance) -> list[KernelSet]:
    """Those that these heuristics call on this instance, the most urgent first."""
    sets = dict.fromkeys(each for heuristic in heuristics for each in heuristic.kernels(instance))
    return sorted(sets, key=lambda each: each.is_optional)
