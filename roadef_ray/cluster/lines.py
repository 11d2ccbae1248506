"""The lines that a machine's use is held to: the ceiling, and those of the goal."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from roadef_ray.cluster.model import ClusterModel

Table = list[list[int]]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Line:
    """A share of each resource that use should stay under, or over if it `is_floor`."""

    title: str
    shares: Sequence[Fraction]
    marks: Table  # by machine: the amount at the line, times the share's denominator
    totals: Sequence[int]
    weighed: Sequence[int]  # the resources that it is about; no load passes it in the others
    is_floor: bool = False

    def amount(self, machine: int, resource: int) -> Fraction:
        return Fraction(self.marks[machine][resource], self.shares[resource].denominator)

    @cached_property
    def rounded(self) -> Table:
        """The whole amounts that are nearest to the line, on its good side."""
        sign, steps = self._sign, [share.denominator for share in self.shares]
        return [
            [sign * (sign * mark // step) for mark, step in zip(row, steps, strict=True)]
            for row in self.marks
        ]

    def overshoot(self, machine: int, resource: int, load: int) -> int:
        """How far a load is on the wrong side, times the share's denominator."""
        scaled = load * self.shares[resource].denominator
        return max(0, self._sign * (scaled - self.marks[machine][resource]))

    def worth(self, resource: int) -> Fraction:
        """Of one unit of overshoot, as a share of the cluster's resource."""
        return Fraction(1, self.shares[resource].denominator * self.totals[resource])

    @cached_property
    def worths(self) -> list[float]:
        """For each weighed resource."""
        return [float(self.worth(resource)) for resource in self.weighed]

    def excess(self, loads: Table) -> Fraction:
        """Use on the wrong side, each resource as a share of the cluster's."""
        return sum(
            (
                self.worth(r) * sum(self.overshoot(m, r, load[r]) for m, load in enumerate(loads))
                for r in self.weighed
            ),
            Fraction(0),
        )

    @property
    def _sign(self) -> int:
        return -1 if self.is_floor else 1


class Lines:
    """They depend on where the processes begin, and hold for the whole of a plan."""

    def __init__(self, cluster: ClusterModel, of_goal: Callable[["Lines"], list[Line]]) -> None:
        self._cluster, resources = cluster, range(len(cluster.resources))
        self.totals = [max(1, sum(m.full[r] for m in cluster.machines)) for r in resources]
        # Real use is weighed in place of its resource.
        weighed = {r: r for r in resources if cluster.resources[r].measures is None}
        weighed |= {
            each.measures: r
            for r, each in enumerate(cluster.resources)
            if each.measures is not None
        }
        self.balanced = [
            own
            for r, own in weighed.items()
            if cluster.balance is None or cluster.resources[r].name in cluster.balance
        ]
        shares = [cluster.ceiling[r] if r in weighed.values() else Fraction(1) for r in resources]
        self.ceiling = Line("ceiling", shares, self._marks(shares), self.totals, resources)
        self._held, self._left_behind = self._at_the_start()
        self._required = [sum(load[r] for load in self._held.values()) for r in resources]
        self.mean = list(cluster.mean or map(self._mean, resources))
        self.goal = of_goal(self)

    def as_shares(self, table: Sequence[Sequence[int]]) -> Floats:
        """Of the cluster's, with a row for each resource."""
        amounts = np.array(table, float).reshape(len(table), len(self.totals))
        return np.ascontiguousarray((amounts / np.array(self.totals, float)).T)

    def size(self, requirement: Sequence[int]) -> Fraction:
        """Its amounts as shares of the cluster's, summed."""
        return sum(map(Fraction, requirement, self.totals), Fraction(0))

    def above_the_mean(self, title: str) -> Line:
        shares = [mean + self._cluster.tolerance for mean in self.mean]
        line = Line(title, shares, self._marks(shares), self.totals, self.balanced)
        for r, share in enumerate(shares):
            for machine, marks in enumerate(line.marks):
                excused = self._left_behind[machine][r] if r in line.weighed else self._required[r]
                marks[r] = max(marks[r], excused * share.denominator)
        return self._settled(line)

    def below_the_mean(self, title: str) -> Line:
        """Only an open machine can be filled."""
        shares = [
            max(Fraction(0), mean - self._cluster.tolerance) * (r in self.balanced)
            for r, mean in enumerate(self.mean)
        ]
        rows = zip(self._cluster.machines, self._marks(shares), strict=True)
        marks = [row if machine.state == "open" else [0] * len(row) for machine, row in rows]
        return self._settled(Line(title, shares, marks, self.totals, self.balanced, is_floor=True))

    def strays(self, line: Line, machine: int, resource: int, load: int) -> bool:
        """Whether a load is so far beyond a line of the goal that a plan sets out to mend it."""
        least = self._cluster.least_gain * self._cluster.machines[machine].full[resource]
        return line.overshoot(machine, resource, load) > least * line.shares[resource].denominator

    def _settled(self, line: Line) -> Line:
        """A machine that begins just beyond the line counts as being on it."""
        for machine, marks in enumerate(line.marks if self._cluster.least_gain else ()):
            for r in line.weighed:
                load = self._held[machine][r]
                if line.overshoot(machine, r, load) and not self.strays(line, machine, r, load):
                    marks[r] = load * line.shares[r].denominator
        return line

    def _marks(self, shares: Sequence[Fraction]) -> Table:
        tops = [share.numerator for share in shares]
        return [list(map(operator.mul, machine.full, tops)) for machine in self._cluster.machines]

    def _at_the_start(self) -> tuple[dict[int | None, list[int]], Table]:
        """What each machine holds, and what the daemons hold of each that drains."""
        cluster = self._cluster
        nothing = (0,) * len(cluster.resources)
        sizes: dict[int | None, list[tuple[int, ...]]]
        sizes = {machine: [nothing] for machine in (*range(len(cluster.machines)), None)}
        staying = [[nothing] for _ in cluster.machines]
        for each in cluster.processes:
            sizes[each.machine].append(each.requirement)
            if each.daemon and cluster.machines[machine := each.machine or 0].state == "drain":
                staying[machine].append(each.requirement)
        return {m: _summed(each) for m, each in sizes.items()}, list(map(_summed, staying))

    def _mean(self, r: int) -> Fraction:
        machines = self._cluster.machines
        required = self._required[r] - sum(load[r] for load in self._left_behind)
        capacity = sum(machine.full[r] for machine in machines if machine.state != "drain")
        closed = [
            (self._held[n][r], m.full[r]) for n, m in enumerate(machines) if m.state == "closed"
        ]
        return _without_unusable_room(required, capacity, closed)


def _summed(sizes: list[tuple[int, ...]]) -> list[int]:
    return list(map(sum, zip(*sizes, strict=True)))


def _without_unusable_room(required: int, capacity: int, closed: list[tuple[int, int]]) -> Fraction:
    """Nobody can use a closed machine's room, so one below the mean is taken out with its load."""
    for load, own in sorted((each for each in closed if each[1]), key=lambda each: Fraction(*each)):
        if own == capacity or Fraction(load, own) >= Fraction(required - load, capacity - own):
            break
        required, capacity = required - load, capacity - own
    return Fraction(required, capacity) if capacity else Fraction(1)
