"""Variable neighbourhood search (the paper's section IV)."""

from typing import Literal, Self

from pydantic import Field, model_validator

from roadef_ray.basics.settings import SettingError
from roadef_ray.heuristics.j33.local_search import Descending
from roadef_ray.heuristics.j33.shakes import deep_shake, random_shake
from roadef_ray.kernels.state.solution import revert
from roadef_ray.search.context import Context


class Vns(Descending):
    """Shakes the best solution by k steps and descends again; k grows while that fails."""

    k_min: int = Field(
        default=1, ge=1, description="Steps in the first shake, and after an improvement."
    )
    k_max: int = Field(
        default=100, ge=1, le=10**6, description="Past this, k starts again at k_min."
    )
    k_step: int = Field(default=1, ge=1, description="Growth of k after a failure.")
    shake: Literal["random", "deep"] = Field(
        default="random", description="One random sequence of k steps, or the best of several."
    )
    shake_trials: int = Field(
        default=1_000,
        ge=1,
        le=10**7,
        description="Infeasible trials after which a shake stops short.",
    )
    samples: int = Field(default=10, ge=1, description="Sequences that a deep shake chooses from.")

    @model_validator(mode="after")
    def _k_has_a_range(self) -> Self:
        if self.k_min > self.k_max:
            raise SettingError(("k_min",), f"expected at most k_max ({self.k_max})")
        return self

    def run(self, context: Context) -> None:
        state, k = context.state, self.k_min
        while context.running():
            context.adopt_best()
            context.record(k=k)
            to_beat = state.totals.kept_cost
            self._shake(context, k)
            self.descend(context)
            context.offer(state.assignment, state.totals.cost)
            k = self.next_k(k, improved=state.totals.cost < to_beat)
            revert(state)

    def next_k(self, k: int, *, improved: bool) -> int:
        return self.k_min if improved or k + self.k_step > self.k_max else k + self.k_step

    def warm_up(self, context: Context) -> None:
        self._shake(context, 1)
        super().warm_up(context)

    def _shake(self, context: Context, k: int) -> None:
        limits = (k, self.shake_trials, self.move_probability)
        if self.shake == "deep":
            deep_shake(context, self.samples, *limits)
        else:
            context.record(random_shake(context.state, context.rng, *limits))
