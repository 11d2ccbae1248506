"""What is known of every safe plan, whoever proved it."""

import itertools
from fractions import Fraction

from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.planning.counting import ideal_objectives, least_moves
from roadef_ray.planning.incumbent import Merit


class DualBound:
    """No plan has better `aims`, taken in order; and none with just those has a lower `cost`."""

    def __init__(self, start: ClusterEvaluation) -> None:
        processes = start.cluster.processes
        self._costs = sorted(p.move_cost for p in processes if p.machine is not None)
        self.objectives = ideal_objectives(start)
        self._counted = 0 if start.objectives <= self.objectives else least_moves(start)
        self.cost: Fraction | int = sum(self._costs[: self._counted])

    def learn(self, objectives: Objectives, cost: Fraction | int = 0) -> None:
        if (objectives, cost) > (self.objectives, self.cost):
            self._counted *= objectives == self.objectives
            self.objectives, self.cost = objectives, cost

    def settles(self, merit: Merit) -> bool:
        """Whether no plan is better in an aim or in move cost. A refuted bound proves nothing."""
        return (merit.objectives, merit.cost) == (self.objectives, self.cost)

    def proven(self, objectives: Objectives) -> tuple[str, ...]:
        """The names of the aims in which no plan is better."""
        is_met = (own == least for own, least in zip(objectives, self.objectives, strict=True))
        return Objectives._fields[: len(list(itertools.takewhile(bool, is_met)))] * (
            objectives >= self.objectives
        )

    @property
    def least_moves(self) -> int:
        """That any plan needs which has the `aims`. No move costs more than the dearest."""
        dearest = self._costs[-1] if self._costs else 0
        return max(self._counted, -(-self.cost // dearest) if dearest else 0)
