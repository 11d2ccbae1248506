"""The default search: measure, anneal, select, then improve the best together."""

from collections.abc import Sequence

from pydantic import Field, field_validator

from roadef_ray.basics.names import suggestion
from roadef_ray.heuristics.priced.components import Components
from roadef_ray.heuristics.priced.divided.worker import InParts
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.kernel_sets import Priced
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.table import STUCK_ROW, TABLE, population_row
from roadef_ray.heuristics.priced.traits import is_large
from roadef_ray.heuristics.priced.whole.generations import LAST_PROGRESS, Generations
from roadef_ray.heuristics.priced.whole.population import Arrival, Population, membership
from roadef_ray.heuristics.priced.whole.refining import refine
from roadef_ray.heuristics.priced.whole.replica import ReplicaAnnealer
from roadef_ray.heuristics.priced.whole.starts import Starts
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.kernel_sets import KernelSet
from roadef_ray.search.shared_state import SharedState

_ANNEALING_ENDS_AT = 0.96
# An actor that begins after this share of the run has restarted, or is on a new node.
_LATE = 0.15


class Adaptive(Priced, Components):
    """Fits priced annealing, move trimming and group annealing to the instance and the time."""

    effort: int = Field(
        default=50_000, ge=1, description="Fewest trials per process for each of several anneals."
    )
    annealing_until: float = Field(
        default=0.5, gt=0, lt=1, description="Share of the run for independent anneals."
    )
    racing_until: float = Field(
        default=LAST_PROGRESS, gt=0, lt=1, description="Share of the run that ends a population."
    )

    @field_validator("without_row")
    @classmethod
    def _is_a_row(cls, name: str | None) -> str | None:
        names = [row.name for row in (*TABLE[:-1], STUCK_ROW)]
        if name is not None and name not in names:
            raise ValueError(f"no such row can be skipped; {suggestion(name, names)}")
        return name

    def run(self, context: Context) -> None:
        if self._divides(context.instance):
            InParts(uses=self._uses).run(context)
        if context.running() and context.instance.limits:
            refine(context)
        elif context.running():
            with membership(context) as arrival:
                self._search_whole(context, arrival)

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
        return master if instance.limits else [*master, Population]

    @property
    def _uses(self) -> Components:
        return Components(**{key: getattr(self, key) for key in Components.model_fields})

    def _divides(self, instance: Instance) -> bool:
        return self.dividing and is_large(instance)

    def _search_whole(self, context: Context, arrival: Arrival) -> None:
        (elapsed, has_start), began = arrival, context.progress

        def own(progress: float) -> float:
            """A point of the run, on the clock of an actor that may have joined it late."""
            return began + (1 - began) * (progress - elapsed) / max(1 - elapsed, 1e-9)

        annealer, start = ReplicaAnnealer(context, uses=self._uses), context.best()
        until = self.annealing_until if self.group_annealing else _ANNEALING_ENDS_AT
        if elapsed < until:
            starts = Starts(annealer, own, self.effort, until)
            starts.run(builds_on_best=has_start or elapsed > _LATE)
        if row := population_row(annealer.traits_of(best := context.best())):
            context.note_schedule(row.name)
            is_late = elapsed > _LATE or context.progress > own(until)
            builds_on_pool = is_late or (has_start and best.cost == start.cost)
            generations = Generations(annealer, row.schedule)
            generations.run(own(self.racing_until), builds_on_pool=builds_on_pool)
        if self.group_annealing:
            regrouper = Regrouper(context.instance, GroupAnnealing())
            regrouper.improve(annealer, context.best(), until=1.0)
