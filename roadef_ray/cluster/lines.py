"""The lines that a machine's use is held to: the ceiling, and those of the goal."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

Table = list[list[int]]


@dataclass(frozen=True, eq=False)
class Line:
    """A share of each resource that use should stay under, or over if it `is_floor`."""

    title: str
    shares: Sequence[Fraction]
    marks: Table  # by machine: the amount at the line, times the share's denominator
    totals: Sequence[int]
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

    def excess(self, loads: Table) -> Fraction:
        """Use on the wrong side, each resource as a share of the cluster's."""
        return sum(
            (
                self.worth(r) * sum(self.overshoot(m, r, load[r]) for m, load in enumerate(loads))
                for r in range(len(self.shares))
            ),
            Fraction(0),
        )

    @property
    def _sign(self) -> int:
        return -1 if self.is_floor else 1


class Lines:
    """They depend on where the processes begin, and hold for the whole of a plan."""

    def __init__(self, cluster: "Cluster") -> None:
        self._machines, resources = cluster.machines, range(len(cluster.resources))
        self.totals = [max(1, sum(m.capacity[r] for m in cluster.machines)) for r in resources]
        self.ceiling = self._line("ceiling", cluster.ceiling)
        self.mean, left_behind = _mean(cluster)
        self.goal: list[Line] = []
        if cluster.goal in ("even", "level"):
            title = "even line" if cluster.goal == "even" else "band"
            upper = self._line(title, [mean + cluster.tolerance for mean in self.mean])
            for machine, load in left_behind.items():
                pairs = zip(upper.marks[machine], load, upper.shares, strict=True)
                upper.marks[machine] = [
                    max(mark, n * share.denominator) for mark, n, share in pairs
                ]
            self.goal.append(upper)
        if cluster.goal == "level":
            lower = [max(Fraction(0), mean - cluster.tolerance) for mean in self.mean]
            self.goal.append(self._line("band", lower, is_floor=True))

    def size(self, requirement: Sequence[int]) -> Fraction:
        """Its amounts as shares of the cluster's, summed."""
        return sum(map(Fraction, requirement, self.totals), Fraction(0))

    def _line(self, title: str, shares: Sequence[Fraction], *, is_floor: bool = False) -> Line:
        tops = [share.numerator for share in shares]
        marks = [
            [0] * len(tops)
            if is_floor and machine.state != "open"
            else [amount * top for amount, top in zip(machine.capacity, tops, strict=True)]
            for machine in self._machines
        ]
        return Line(title, shares, marks, self.totals, is_floor)


def _mean(cluster: "Cluster") -> tuple[list[Fraction], dict[int, list[int]]]:
    """Each resource's mean share, and what the daemons of each draining machine hold."""
    machines, width = cluster.machines, len(cluster.resources)
    held = {n: [0] * width for n, machine in enumerate(machines) if machine.state != "open"}
    for process in cluster.processes:
        if process.machine in held and (
            process.daemon or machines[process.machine].state == "closed"
        ):
            load = held[process.machine]
            load[:] = map(sum, zip(load, process.requirement, strict=True))
    left_behind = {n: load for n, load in held.items() if machines[n].state == "drain"}
    means = []
    for r in range(width):
        required = sum(process.requirement[r] for process in cluster.processes)
        required -= sum(load[r] for load in left_behind.values())
        capacity = sum(machine.capacity[r] for machine in machines if machine.state != "drain")
        closed = [(held[n][r], machines[n].capacity[r]) for n in held.keys() - left_behind.keys()]
        means.append(_without_unusable_room(required, capacity, closed))
    return means, left_behind


def _without_unusable_room(required: int, capacity: int, closed: list[tuple[int, int]]) -> Fraction:
    """Nobody can use a closed machine's room, so one below the mean is taken out with its load."""
    for load, own in sorted((each for each in closed if each[1]), key=lambda each: Fraction(*each)):
        if own == capacity or Fraction(load, own) >= Fraction(required - load, capacity - own):
            break
        required, capacity = required - load, capacity - own
    return Fraction(required, capacity) if capacity else Fraction(1)
