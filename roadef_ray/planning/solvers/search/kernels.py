"""The kernels that plans need. They compile in other processes, which the time limit can end."""

from typing import Self

from roadef_ray.heuristics.warmup import FOR_PLANS, GREEDY_PLANS
from roadef_ray.search.compiling import Compilation


class Kernels:
    def __init__(self, cpus: int) -> None:
        self._cpus = cpus
        self._compilation: Compilation | None = None

    @property
    def has_greedy(self) -> bool:
        return GREEDY_PLANS.is_cached

    @property
    def has_all(self) -> bool:
        return all(each.is_cached for each in FOR_PLANS)

    def compile(self) -> bool:
        """Begin, unless that is done, and return whether it is still going on."""
        self._compilation = self._compilation or Compilation(FOR_PLANS, self._cpus)
        return self._compilation.is_running

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._compilation:
            self._compilation.end()
