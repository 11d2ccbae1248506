"""A member of a portfolio that raises the bound, while the others lower the cost."""

import functools
from typing import ClassVar

from pydantic import Field

from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Assignment, Instance
from roadef_ray.proving.reach import MOST_FILLING_CELLS, why_out_of_reach
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Heuristic

_FIRST_FILLINGS, _MORE_FILLINGS = 20_000, 8
# Up to so many pairs of a process and a machine, the integer program is quicker than the ascent.
_FEW_PAIRS = 2_000


class Prover(Heuristic):
    """Proves a lower bound with HiGHS, and offers any better solution that it meets."""

    proves: ClassVar[bool] = True

    branch: bool = Field(
        default=True, description="On small instances, also trust HiGHS's branch and cut."
    )

    def why_unsuited(self, instance: Instance) -> str | None:
        return why_out_of_reach(instance)

    def run(self, context: Context) -> None:
        # HiGHS is loaded only in the actors that use it.
        from roadef_ray.proving import whole
        from roadef_ray.proving.relaxation import Relaxation

        if why_out_of_reach(context.instance):
            return
        plain = Relaxation(context.instance, most_fillings=1)
        branches = self.branch and whole.is_within_reach(plain)
        if not (branches and plain.fits.size <= _FEW_PAIRS):
            context.phase = "ascending"
            _ascend(context, is_last=not branches)
        if branches and context.running():
            context.phase = "branching"
            report = functools.partial(_take_outcome, context)
            whole.branch_and_cut(plain, context.best().assignment, context.time_left, report)


def _ascend(context: Context, *, is_last: bool) -> None:
    """Whenever the ascent levels off, more of each machine's processes are taken whole."""
    from roadef_ray.proving.ascent import ascend
    from roadef_ray.proving.relaxation import Relaxation

    instance, best = context.instance, None
    affordable = MOST_FILLING_CELLS // (instance.machine_count * (instance.resource_count + 12))
    most = _FIRST_FILLINGS
    while context.running():
        relaxation = Relaxation(instance, min(most, affordable))
        for pricing in ascend(relaxation, lambda: context.time_left * context.running(), best):
            context.prove(pricing.bound)
            context.idle(0)
            best = pricing
        if most >= affordable or not is_last:
            return
        most *= _MORE_FILLINGS


def _take_outcome(context: Context, bound: int, assignment: Assignment | None) -> bool:
    if assignment is not None and (verdict := evaluate(context.instance, assignment)).feasible:
        context.offer(assignment, verdict.cost)
    context.prove(bound)
    return context.running()
