"""Processes that are interchangeable, and the scales that keep a solver's numbers tame."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Process

# No amount has more units than this, so that HiGHS's tolerances stay far below one.
_MOST_UNITS = 10**5
_DEAREST = 10**7


class EquivalenceClass(NamedTuple):
    """Equal in all but their names and labels."""

    members: list[int]
    example: Process


def equivalence_classes(cluster: Cluster, *, merges: bool = True) -> list[EquivalenceClass]:
    members = defaultdict(list)
    for number, process in enumerate(cluster.processes):
        example = process._replace(name="", own_labels=frozenset()) if merges else process
        members[example, number in cluster.spared].append(number)
    return [EquivalenceClass(each, example) for (example, _), each in members.items()]


class Scales:
    def __init__(self, cluster: Cluster) -> None:
        rows = [
            *(m.capacity for m in cluster.machines),
            *(p.requirement for p in cluster.processes),
        ]
        # By resource. At 1 the amounts are whole numbers, and nothing is rounded.
        self.amount = [min(1.0, _MOST_UNITS / max(1, *each)) for each in zip(*rows, strict=True)]
        costs = {process.move_cost for process in cluster.processes}
        exact = math.lcm(*(cost.denominator for cost in costs))
        self._cost = min(exact, _DEAREST // math.ceil(max([1, *costs])))
        prices = {Fraction(machine.price) for machine in cluster.machines}
        whole = math.lcm(*(price.denominator for price in prices))
        # Unless it is exact, prices are proven to within one unit.
        self.price = min(Fraction(whole), _MOST_UNITS / max(*prices, Fraction(1, whole)))
        self._is_price_exact = self.price == whole

    def least_price(self, bound: float) -> Fraction:
        """From a solver's finite bound."""
        rounded = math.ceil if self._is_price_exact else math.floor
        return max(0, rounded(bound - 1e-3)) / self.price

    def cost(self, process: Process) -> int:
        """Of its move, rounded down."""
        return 0 if process.machine is None else math.floor(process.move_cost * self._cost)

    def cost_units(self, cost: Fraction | int) -> int:
        return math.floor(cost * self._cost)

    def least_cost(self, bound: float) -> Fraction:
        """From a solver's finite bound on a sum of whole units."""
        return Fraction(max(0, math.ceil(bound - 1e-3)), self._cost)

    def slack(self, resource: int) -> float:
        """More than the error of a sum of rounded amounts."""
        return 0.0 if self.amount[resource] == 1 else 0.005
