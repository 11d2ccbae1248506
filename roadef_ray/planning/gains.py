"""What single moves gain, kept count of as they are made."""

from collections.abc import Iterator
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move, Placement
from roadef_ray.cluster.standing import Standing, even_line
from roadef_ray.planning.floor import Floor


class Gain(NamedTuple):
    """By how much each aim fell. Shares are floats here: they are shown, and decide no safety."""

    broken: float
    above_ceiling: float
    goal: float


def gains(cluster: Cluster, batches: Batches) -> Iterator[Gain]:
    meter = _Meter(Standing(cluster))
    return (meter.move(move.process, move.target) for batch in batches for move in batch)


def without_idle_moves(start: Standing, end: Placement) -> Placement:
    """Leave at home every process whose move gains nothing."""
    meter = _Meter(Standing(start.cluster.placed(end)))
    floor, is_shrinking = meter.floor, True
    while is_shrinking:
        is_shrinking = False
        for process, (home, here) in enumerate(zip(start.placement, floor.placement, strict=True)):
            if home is not None and home != here:
                if meter.move(process, home) >= (0, 0, 0):
                    is_shrinking = True
                else:
                    meter.move(process, here)
    return floor.placement


class _Meter:
    def __init__(self, start: Standing) -> None:
        self._cluster = cluster = start.cluster
        self.floor = Floor(cluster)
        self._residents = list(map(len, start.residents))
        self._ceiling = [share.as_integer_ratio() for share in cluster.ceiling]
        even = even_line(cluster) if cluster.goal == "even" else ()
        self._even = [share.as_integer_ratio() for share in even]
        self._totals = [
            max(1, sum(each)) for each in zip(*(m.capacity for m in cluster.machines), strict=True)
        ]

    def move(self, process: int, target: int | None) -> Gain:
        source = self.floor.placement[process]
        machines = [machine for machine in (source, target) if machine is not None]
        broken, ceiling, even, used = self._measure(process, machines)
        self.floor.put(process, target)
        for machine in machines:
            self._residents[machine] += 1 if machine == target else -1
        after = self._measure(process, machines)
        goal = self._fall(even, after[2], self._even) + (used - after[3]) * (
            self._cluster.goal == "pack"
        )
        return Gain(broken - after[0], self._fall(ceiling, after[1], self._ceiling), goal)

    def _measure(self, process: int, machines: list[int]) -> tuple[int, list[int], list[int], int]:
        floor, cluster = self.floor, self._cluster
        guest, here = cluster.processes[process], floor.placement[process]
        host = None if here is None else cluster.machines[here]
        broken = (host.state == "drain") + (not guest.needs <= host.labels) if host else 1
        broken += sum(map(sum, floor.shortfalls(floor.affected([Move(process, 0, 0)])).values()))
        for machine in machines:
            broken += floor.surplus(guest.service, machine) + sum(
                n < 0 for n in floor.room[machine]
            )
        used = sum(self._residents[machine] > 0 for machine in machines)
        return (
            broken,
            self._excess(machines, self._ceiling),
            self._excess(machines, self._even),
            used,
        )

    def _excess(self, machines: list[int], shares: list[tuple[int, int]]) -> list[int]:
        hosts, room = self._cluster.machines, self.floor.room
        return [
            sum(
                max(0, hosts[m].capacity[r] * (below - above) - room[m][r] * below)
                for m in machines
            )
            for r, (above, below) in enumerate(shares)
        ]

    def _fall(self, before: list[int], after: list[int], shares: list[tuple[int, int]]) -> float:
        return sum(
            (before[r] - after[r]) / (below * self._totals[r])
            for r, (_, below) in enumerate(shares)
        )
