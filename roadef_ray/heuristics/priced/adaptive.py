"""The default search: measure, anneal, race, then improve the winner together."""

from collections.abc import Callable, Sequence
from functools import partial

from pydantic import Field

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.components import Components
from roadef_ray.heuristics.priced.divided.worker import InParts
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.kernel_sets import Priced
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.table import TIGHT_ROW, row_for
from roadef_ray.heuristics.priced.traits import is_large
from roadef_ray.heuristics.priced.whole.race import Race
from roadef_ray.heuristics.priced.whole.refining import refine
from roadef_ray.heuristics.priced.whole.reheating import can_reheat, reheat
from roadef_ray.heuristics.priced.whole.starts import Starts
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.kernel_sets import KernelSet
from roadef_ray.search.shared_state import SharedState
from roadef_ray.search.solution import Solution

_TURNS = 14
_ANNEALING_ENDS_AT = 0.96
# An actor that begins after this share of the run has restarted, or is on a new node.
_LATE = 0.15


class Adaptive(Priced, Components):
    """Fits priced annealing, move trimming and group annealing to the instance and the time."""

    effort: int = Field(
        default=50_000, ge=1, description="Fewest trials per process for each of several anneals."
    )
    annealing_until: float = Field(
        default=0.5, gt=0, lt=1, description="Share of the run after which the anneals are done."
    )
    racing_until: float = Field(
        default=0.8, gt=0, lt=1, description="Share of the run after which one solution is left."
    )

    def run(self, context: Context) -> None:
        if self._divides(context.instance):
            InParts(uses=self._uses).run(context)
        if context.running():
            (refine if context.instance.limits else self._search_whole)(context)

    def warm_up(self, context: Context) -> None:
        super().warm_up(context)
        if context.instance.limits:
            Relief().warm_up(context)

    def kernels(self, instance: Instance) -> Sequence[KernelSet]:
        relief = Relief().kernels(instance) if instance.limits else []
        parts = InParts().kernels(instance) if self._divides(instance) else []
        return [*super().kernels(instance), *relief, *parts]

    def shared_state(self, instance: Instance) -> Sequence[type[SharedState]]:
        master = InParts().shared_state(instance) if self._divides(instance) else []
        return master if instance.limits else [*master, Race]

    @property
    def _uses(self) -> Components:
        return Components(**{key: getattr(self, key) for key in Components.model_fields})

    def _divides(self, instance: Instance) -> bool:
        return self.dividing and is_large(instance)

    def _search_whole(self, context: Context) -> None:
        elapsed, has_start = context.call(Race, Race.join, context.budget) or (0.0, False)
        began = context.progress

        def own(progress: float) -> float:
            """A point of the run, on the clock of an actor that may have joined it late."""
            return began + (1 - began) * (progress - elapsed) / max(1 - elapsed, 1e-9)

        annealer = Annealer(context, uses=self._uses)
        regrouper = Regrouper(context.instance, GroupAnnealing())
        context.call(Race, Race.enter, context.best().compact())
        until = self.annealing_until if self.group_annealing else _ANNEALING_ENDS_AT
        if elapsed < until:
            starts = Starts(annealer, own, self.effort, until)
            starts.run(builds_on_best=has_start or elapsed > _LATE)
        if not self.group_annealing:
            return
        turn = max(own(self.racing_until) - context.progress, 1e-9) / _TURNS
        is_tight = row_for(annealer.traits_of(context.best())) is TIGHT_ROW
        reheats = self.reheating and is_tight and can_reheat(annealer, turn)
        if self.race:
            regroup = partial(regrouper.improve, annealer, cooperate=False)
            _race(context, partial(reheat, annealer) if reheats else regroup, turn)
        while reheats and context.running() and context.progress + turn < _ANNEALING_ENDS_AT:
            reheat(annealer, context.best(), context.progress + turn)
        regrouper.improve(annealer, context.best(), until=1.0, cooperate=True)


def _race(context: Context, improve: Callable[[Solution, float], Solution], turn: float) -> None:
    """Give turns of improving to the solutions of all actors, and ever more of them to the best."""
    end, result = context.progress + _TURNS * turn, None
    while context.running():
        left = (end - context.progress) / (_TURNS * turn)
        if not (runner := context.call(Race, Race.turn, result, left)):
            break
        result = runner[0], improve(runner[1], context.progress + turn).compact()
