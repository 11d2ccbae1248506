"""The best plan so far. Whatever found it, it has been replayed and judged on the exact amounts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.model import Batches, Failover, Process
from roadef_ray.cluster.replay import replay
from roadef_ray.planning.gains import without_idle_moves
from roadef_ray.planning.sequencing import Order, TimeLeft, order


class Merit(NamedTuple):
    """In this order. Lower is better."""

    objectives: Objectives
    cost: Fraction | int
    downtimes: int
    states: int  # that are moved
    batches: int
    size_moved: Fraction
    moves: int
    targets: list[float]  # how full each machine ends that receives something, fullest first


@dataclass(frozen=True, eq=False)
class Candidate:
    """Batches that have been replayed, and where they end."""

    batches: Batches
    end: ClusterEvaluation

    @cached_property
    def moved(self) -> list[Process]:
        moves = (move for batch in self.batches for move in batch if move.source is not None)
        return [self.end.cluster.processes[move.process] for move in moves]

    @cached_property
    def merit(self) -> Merit:
        end, moved = self.end, self.moved
        amounts = list(map(sum, zip(*(process.requirement for process in moved), strict=True)))
        resources = range(len(end.cluster.resources))
        targets = {move.target for batch in self.batches for move in batch}
        shares = (max((end.share(m, r) for r in resources), default=0) for m in targets)
        return Merit(
            end.objectives,
            sum(process.move_cost for process in moved),
            sum(process.move_downtime for process in moved),
            sum(process.move_state for process in moved),
            len(self.batches),
            end.cluster.lines.size(amounts),
            len(moved),
            sorted(shares, reverse=True),
        )


class Incumbent:
    """`best` is a safe plan at every moment."""

    def __init__(
        self,
        cluster: Cluster,
        on_best: Callable[[], None] = lambda: None,
        time_left: TimeLeft = lambda: math.inf,
    ) -> None:
        self.cluster, self._on_best, self._time_left = cluster, on_best, time_left
        self.start = ClusterEvaluation(cluster)
        self.best = Candidate([], self.start)

    def consider(self, batches: Batches, hint: Failover | None = None) -> Candidate:
        candidate = Candidate(
            batches, ClusterEvaluation(self.cluster, replay(self.cluster, batches), hint)
        )
        if candidate.merit < self.best.merit:
            self.best = candidate
            self._on_best()
        return candidate

    def reach(self, end: ClusterEvaluation) -> Order:
        """Put an end state in order, and consider as much of it as can be reached."""
        found = order(self.cluster, end.placement, self._time_left)
        self.consider(found.batches, end.hint)
        # Without the moves that led only into the deadlock.
        if found.stuck:
            needed = without_idle_moves(self.cluster, found.end)
            self.consider(order(self.cluster, needed, self._time_left).batches)
        return found
