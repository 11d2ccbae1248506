"""The instance's own units of cost, which make the search independent of the user's."""

from dataclasses import dataclass

import numpy as np

from roadef_ray.kernels.jit.arrays import Floats, Singles
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.problem.instance import Instance

_DEAR_MOVE = 0.002  # in mean process sizes


def sizes(state: SolutionInfo) -> Floats:
    """Each process's requirements times the load and balance weights."""
    return np.asarray(np.abs(state.loads.demand) @ state.loads.weight[0], float)


@dataclass(frozen=True, eq=False)
class Units:
    process: float  # the mean size
    move: float  # the mean cost of moving a process
    finest: float  # the smallest step in cost
    price: Floats  # resource: a fair price for a unit above the capacity
    bulk: Floats  # resource: scaled so that the transient ones alone add up to the mean size

    @property
    def moves_are_dear(self) -> bool:
        return self.move > _DEAR_MOVE * self.process

    def bulks(self, state: SolutionInfo) -> Singles:
        required = np.abs(state.loads.demand[:, : len(self.bulk)])
        return np.asarray(required @ self.bulk, np.float32)

    @classmethod
    def of(cls, instance: Instance, size: Floats) -> "Units":
        per_process = instance.process_move_weight * instance.process_move_cost.mean()
        per_machine = (
            instance.machine_move_weight
            and instance.machine_move_weight * instance.machine_move_cost.mean()
        )
        by_service = instance.service_move_weight
        weights = [
            per_process,
            per_machine,
            by_service,
            *instance.load_weight,
            *instance.balance[:, 3],
        ]
        finest = float(min((weight for weight in weights if weight > 0), default=1))
        move = max(per_process + per_machine, by_service, finest)
        process = max(float(size.mean()), move)

        # A resource that has no load weight still needs a price.
        mean_requirement = np.maximum(instance.requirement.mean(axis=0), 1)
        fair_price = process / max(1, instance.resource_count) / mean_requirement
        price = np.maximum(instance.load_weight, fair_price / 4)
        bulk = instance.transient * process / max(1, instance.transient.sum()) / mean_requirement
        return cls(process, move, finest, price, bulk)
