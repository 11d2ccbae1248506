"""Which machines to empty, for `pack`."""

import copy
from collections.abc import Collection
from typing import Self

import numpy as np
from numpy.typing import NDArray

from roadef_ray.cluster.evaluation import ClusterEvaluation

# Shares of the cluster that stay free after the packing. With none, it rarely succeeds.
_MARGINS = (0.0, 1e-4, 2e-4, 3e-4, 5e-4, 7e-4, 1e-3, 2e-3, 4e-3, 0.015, 0.05)
_ROUNDS, _MOST_COMPARED = 150, 300

Floats = NDArray[np.float64]


class Closings:
    """Sets of machines that are cheap to empty, and without which there is still room."""

    def __init__(self, now: ClusterEvaluation, held: list[list[int]]) -> None:
        cluster, load = now.cluster, np.array(now.load, float)
        is_open = np.array([machine.state == "open" for machine in cluster.machines])
        room = np.maximum(np.array(held, float) * is_open[:, None], load)
        total = np.maximum(room.sum(axis=0), 1)
        spare = room.sum(axis=0) - load.sum(axis=0)
        if cluster.survive:
            # The others must hold all of a lost machine, and may then pass the ceiling.
            capacity = np.array([machine.capacity for machine in cluster.machines], float)
            free = (np.maximum(capacity - load, 0) * is_open[:, None]).sum(axis=0)
            spare = np.minimum(spare, free - capacity.min(axis=0))
        self._spare = spare / total + 1e-12

        stuck = {breach.process for breach in now.breaches}
        processes, costs, self._machines = cluster.processes, [], []
        for machine, residents in enumerate(now.residents):
            guests = [p for p in residents if not processes[p].daemon]
            if not any(processes[p].pinned or p in stuck for p in guests):
                self._machines.append(machine)
                natives = (processes[p] for p in guests if processes[p].machine == machine)
                costs.append(float(sum(process.move_cost for process in natives)))
                for daemon in set(residents).difference(guests):
                    room[machine] -= np.array(processes[daemon].requirement, float)
        self._cost, self._room = np.array(costs), (room / total)[self._machines]

    @property
    def most(self) -> int:
        """No more machines than this can be empty."""
        fitting = np.sort(self._room, axis=0).cumsum(axis=0) <= self._spare
        return int(fitting.all(axis=1).sum())

    def without(self, machines: Collection[int]) -> Self:
        rest, is_left = copy.copy(self), ~np.isin(self._machines, list(machines))
        rest._machines = [machine for machine in self._machines if machine not in machines]
        rest._cost, rest._room = self._cost[is_left], self._room[is_left]
        return rest

    def choices(self, count: int) -> list[list[int]]:
        """From the roomiest to the cheapest."""
        found: dict[tuple[int, ...], float] = {}
        for margin in _MARGINS if count <= self.most else ():
            for chosen in self._choose(count, self._spare - margin):
                found[tuple(sorted(chosen))] = self._cost[chosen].sum()
        return [
            [self._machines[n] for n in chosen]
            for chosen in sorted(found, key=found.__getitem__, reverse=True)
        ]

    def _choose(self, count: int, spare: Floats) -> list[NDArray[np.intp]]:
        """Each resource has a price, which rises while too much of it is given up."""
        prices = np.full(len(spare), 0.01 * (self._cost.mean() + 1) * len(self._cost))
        fitting = []
        for turn in range(_ROUNDS):
            chosen = np.argpartition(self._cost + self._room @ prices, count - 1)[:count]
            is_short = self._room[chosen].sum(axis=0) > spare
            if not is_short.any():
                fitting.append(chosen)
            prices *= np.where(is_short, 1 + 2 / (1 + turn / 8), 1 / (1 + 0.5 / (1 + turn / 8)))
        cheapest = sorted(fitting, key=lambda chosen: self._cost[chosen].sum())[:1]
        return [self._swapped(chosen.copy(), spare) for chosen in cheapest]

    def _swapped(self, chosen: NDArray[np.intp], spare: Floats) -> NDArray[np.intp]:
        cost, room = self._cost, self._room
        for _ in range(_ROUNDS):
            others = np.setdiff1d(np.arange(len(cost)), chosen)
            others = others[np.argsort(cost[others])[:_MOST_COMPARED]]
            dearest = np.argsort(-cost[chosen])[:_MOST_COMPARED]
            left = spare - room[chosen].sum(axis=0)
            fits = (room[others] - room[chosen[dearest], None] <= left).all(axis=2)
            gain = (cost[chosen[dearest], None] - cost[others]) * fits
            if gain.max(initial=0) <= 0:
                break
            row, column = np.unravel_index(gain.argmax(), gain.shape)
            chosen[dearest[row]] = others[column]
        return chosen
