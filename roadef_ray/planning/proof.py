"""What is known of every safe plan, whoever proved it."""

import itertools
from fractions import Fraction

from roadef_ray.cluster.standing import Aims, Standing
from roadef_ray.planning.drafts import Merit
from roadef_ray.planning.least import ideal_aims, least_moves


class Proof:
    """No plan has better `aims`, taken in order; and none with just those has a lower `cost`."""

    def __init__(self, start: Standing) -> None:
        processes = start.cluster.processes
        self._costs = sorted(p.move_cost for p in processes if p.machine is not None)
        self.aims = ideal_aims(start)
        self._counted = 0 if start.aims <= self.aims else least_moves(start)
        self.cost: Fraction | int = sum(self._costs[: self._counted])

    def learn(self, aims: Aims, cost: Fraction | int = 0) -> None:
        if (aims, cost) > (self.aims, self.cost):
            self._counted *= aims == self.aims
            self.aims, self.cost = aims, cost

    def settles(self, merit: Merit) -> bool:
        """Whether no plan is better in an aim or in move cost. A refuted bound proves nothing."""
        return (merit.aims, merit.cost) == (self.aims, self.cost)

    def proven(self, aims: Aims) -> tuple[str, ...]:
        """The names of the aims in which no plan is better."""
        is_met = (own == least for own, least in zip(aims, self.aims, strict=True))
        return Aims._fields[: len(list(itertools.takewhile(bool, is_met)))] * (aims >= self.aims)

    @property
    def least_moves(self) -> int:
        """That any plan needs which has the `aims`. No move costs more than the dearest."""
        dearest = self._costs[-1] if self._costs else 0
        return max(self._counted, -(-self.cost // dearest) if dearest else 0)
