"""How low a cost can go (the paper's section V)."""

import numpy as np

from roadef_ray.problem.instance import Model


def lower_bound(instance: Model) -> int:
    """The cost if all machines were merged into one and moves were free."""
    required = instance.requirement.sum(axis=0)
    above_safety = np.maximum(required - instance.safety_capacity.sum(axis=0), 0)
    free = (instance.capacity.sum(axis=0) - required).tolist()
    balance: int = sum(
        weight * max(0, target * free[first] - free[second])
        for first, second, target, weight in instance.balance.tolist()
    )
    return int(above_safety @ instance.load_weight) + balance


def gap(cost: int, bound: int) -> float:
    """The share of a cost that lies above the bound, which is defined for a bound of 0 too."""
    return (cost - bound) / cost if cost else 0.0
