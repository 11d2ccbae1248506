"""What an instance is like. Every choice between ways of searching goes by this record."""

import math
from dataclasses import dataclass, replace
from typing import Self

from roadef_ray.heuristics.priced.components import ALL_COMPONENTS, Components
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.problem.instance import Instance

_LARGE_MACHINES, _LARGE_PROCESSES = 200, 8_000
_SPARSE, _DENSE = 25, 70  # processes for each machine
_DEAR_MOVE = 0.002  # in mean process sizes


def is_large(instance: Instance) -> bool:
    return instance.machine_count >= _LARGE_MACHINES and instance.process_count >= _LARGE_PROCESSES


def density(instance: Instance) -> float:
    return instance.process_count / instance.machine_count


def is_dense(instance: Instance) -> bool:
    return density(instance) >= _DENSE


def waste_share(state: SolutionInfo, units: Units) -> float:
    """Of the size of all processes."""
    return int(state.loads.waste.sum()) / (units.process * len(state.assignment))


@dataclass(frozen=True)
class Traits:
    is_plan: bool
    has_transients: bool
    moves_are_dear: bool
    is_sparse: bool = False
    is_dense: bool = False
    # Of the run.
    uses: Components = ALL_COMPONENTS
    is_divided: bool = False
    has_good_start: bool = False
    is_hurried: bool = False  # it has no time for several long anneals
    effort: float = math.inf  # trials for each process, in the next anneal or else in the run
    follows_thrifty: bool = False  # the last anneal was on that schedule
    # Of a solution: what it has left to gain.
    waste_share: float = 0.0
    waste_ratio: float = 0.0  # to the move cost
    service_share: float = 0.0  # the service move cost's, of the gap

    @classmethod
    def of(cls, instance: Instance, units: Units, uses: Components) -> Self:
        return cls(
            uses=uses,
            is_plan=instance.limits is not None,
            has_transients=bool(instance.transient.any()),
            moves_are_dear=bool(units.move > _DEAR_MOVE * units.process),
            is_sparse=density(instance) <= _SPARSE,
            is_dense=is_dense(instance),
        )

    def shown_by(self, solution: SolutionInfo, units: Units) -> Self:
        waste, costs = int(solution.loads.waste.sum()), solution.move_costs
        gap = int(solution.totals.cost) - solution.loads.bound
        return replace(
            self,
            waste_share=waste_share(solution, units),
            waste_ratio=waste / max(1, gap - waste),
            service_share=costs.service_weight * int(costs.most.moved) / max(1, gap),
        )

    @property
    def may_filter(self) -> bool:
        return self.uses.move_filter and self._may_estimate

    @property
    def may_chain(self) -> bool:
        return self.uses.chains and self._may_estimate and self.has_transients

    @property
    def _may_estimate(self) -> bool:
        """In a plan, half a chain could not always be undone. Dear moves get scattered."""
        return not (self.is_plan or (self.moves_are_dear and self.uses.plain_dear_moves))
