"""Lowering a dear service move cost.

A largest count rises with one step, but falls only if all services at it give way at once. So an
anneal never lowers it, and anneals under ever lower limits have to.
"""

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.priced_annealing import probe
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.kernels.state.solution import SolutionInfo, restore

# The service move cost is dear above this share of the gap.
_DEAR = 0.25
_PROBE_STEP, _MOST_PROBES = 0.75, 4


class ServiceLimit:
    """Does nothing where that cost is cheap."""

    def __init__(self, annealer: Annealer) -> None:
        self._annealer = annealer
        self._lowest_tried = self._most_moved()
        traits = annealer.traits_of(annealer.context.best())
        self._is_dear = traits.uses.service_limit and traits.service_share > _DEAR

    def descend(self, schedule: Schedule) -> None:
        """In long strides, by short anneals, for as long as they pay."""
        for _ in range(_MOST_PROBES if self._is_dear else 0):
            if not (limit := int(_PROBE_STEP * self._most_moved())):
                break
            self._annealer.limit_service_moves(limit)
            probe(self._annealer, schedule)
            if self._most_moved() > limit:
                break

    def prepare(self, *, may_fail: bool) -> None:
        """For a longer anneal, which may cope with a limit that a short one could not."""
        if self._is_dear:
            limit = self._most_moved()
            if may_fail and 1 < limit <= self._lowest_tried:
                limit = self._lowest_tried = limit - 1
            self._annealer.limit_service_moves(limit)

    def _most_moved(self) -> int:
        return int(self._best().move_costs.most.moved)

    def _best(self) -> SolutionInfo:
        state = self._annealer.state
        restore(state, self._annealer.context.best().assignment)
        return state
