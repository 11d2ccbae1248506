"""The relaxation, and the bound that any multipliers give on it, in exact arithmetic.

Each machine mixes whole fillings of its largest processes, and takes shares of the others. Spread,
dependencies and the service move cost are left out, which can only lower the cost. The rows are:

    placed (process)            its shares, and the fillings that hold it, add up to 1
    mixed  (machine)            its fillings add up to 1
    level  (machine, lane)      demand - the fillings' own excess - further excess <= threshold
    limit  (machine, resource)  transient: what guests require <= room
                                other: the fillings' own excess + further excess <= room

A lane is a resource or a balance triple. Both kinds of excess cost the lane's weight.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.problem.evaluation import usage
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.proving.fillings import Fillings, fillings

_FINEST_SCALE = 2**24


class Multipliers(NamedTuple):
    placed: NDArray[Any]
    level: NDArray[Any]
    limit: NDArray[Any]


class Pricing(NamedTuple):
    """A bound, and what each column would cost beyond it, in some fine unit."""

    bound: int
    multipliers: Multipliers  # as they were used
    shares: Integers  # process x machine
    fillings: list[Integers]


class Relaxation:
    def __init__(self, instance: Instance, most_fillings: int) -> None:
        self.instance = instance
        first, second, target, balance_weight = instance.balance.T
        required, capacity = instance.requirement, instance.capacity
        safety = np.minimum(instance.safety_capacity, capacity)
        self.weight = np.concatenate([instance.load_weight, balance_weight])
        self.demand = np.hstack([required, required[:, second] - target * required[:, first]])
        self.threshold = np.hstack([safety, capacity[:, second] - target * capacity[:, first]])

        free = capacity - usage(instance, instance.original) * instance.transient
        self.room = np.where(instance.transient, free, capacity - safety)
        self.is_guest = instance.original[:, None] != np.arange(instance.machine_count)
        distance = instance.machine_move_cost[instance.original].astype(np.int64)
        leaving = instance.process_move_weight * instance.process_move_cost
        self.move_cost = instance.machine_move_weight * distance + leaving[:, None] * self.is_guest

        # Whether a process may have a share of a machine: it fits, and is in no filling there.
        self.may_share = np.column_stack([(required <= row).all(axis=1) for row in free])
        self.may_share |= ~self.is_guest
        self.fits = self.may_share.copy()
        size = (required / np.maximum(capacity.mean(axis=0), 1)).sum(axis=1)
        largest_first = np.argsort(-size, kind="stable")
        self.fillings: list[Fillings] = []
        for machine, row in enumerate(free):
            candidates = largest_first[self.may_share[largest_first, machine]]
            self.fillings.append(fillings(instance, machine, candidates, row, most_fillings))
            self.may_share[self.fillings[-1].processes, machine] = False

    def price(self, multipliers: Multipliers) -> Pricing | None:
        """The Lagrangian of the rounded multipliers, in integers; `None` if they are too large.

        Rounding and clipping only change the multipliers, and all that have the right signs give
        a true bound. So the solver's tolerances cannot make it false.
        """
        if not (scale := self._scale(multipliers)):
            return None
        instance, resources = self.instance, self.instance.resource_count
        placed, level, limit = (np.rint(each * scale).astype(np.int64) for each in multipliers)
        limit = np.maximum(limit, 0)
        excess_price = np.tile(scale * self.weight, (instance.machine_count, 1))
        excess_price[:, :resources] += limit * ~instance.transient
        level = np.clip(level, 0, excess_price)

        shares = scale * self.move_cost + self.demand @ level.T
        shares += instance.requirement @ (limit * instance.transient).T * self.is_guest
        cheapest = np.where(self.may_share, shares, 2**62).min(axis=1)
        is_only_shared = (self.may_share == self.fits).all(axis=1)
        placed = np.where(is_only_shared, cheapest, np.minimum(placed, cheapest))
        shares -= placed[:, None]

        total = sum(placed.tolist()) - _dot(level, self.threshold) - _dot(limit, self.room)
        costs = []
        for machine, each in enumerate(self.fillings):
            cost = each.sums(shares[each.processes, machine])
            cost += each.excess @ (excess_price - level)[machine, :resources]
            total += int(cost.min())
            costs.append(cost - cost.min())
        used = Multipliers(placed / scale, level / scale, limit / scale)
        return Pricing(-(-total // scale), used, shares, costs)

    def _scale(self, multipliers: Multipliers) -> int:
        """The finest at which nothing that `price` adds up in 64 bits can overflow."""
        placed, level, limit = (np.abs(each).max(initial=0) + 1.0 for each in multipliers)
        price = float(self.weight.max(initial=0)) + level + limit
        demand = 2.0 * np.abs(self.demand).sum(axis=1, dtype=float).max(initial=0) + 1
        largest = 256 * (float(self.move_cost.max(initial=0)) + placed + price * demand)
        if not math.isfinite(largest) or largest >= 2**61:
            return 0
        return min(_FINEST_SCALE, 2 ** int(61 - math.log2(largest)))


def _dot(left: Integers, right: Integers) -> int:
    return sum(map(operator.mul, left.ravel().tolist(), right.ravel().tolist()))
