"""Which machines to empty, to pack the rest."""

import copy
from collections.abc import Collection
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.lines import Floats
from roadef_ray.planning.counting import fewest_to_be_apart
from roadef_ray.proving.integer import Budget, Model

# Shares of the cluster that stay free after the packing. With none, it rarely succeeds.
_MARGINS = (0.0, 1e-4, 2e-4, 3e-4, 5e-4, 7e-4, 1e-3, 2e-3, 4e-3, 0.015, 0.05)
_UNITS = 1_000
_ROUNDS, _MOST_COMPARED = 150, 300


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
        self._spare, self._load = spare / total + 1e-12, load.sum(axis=0) / total
        self._prices = np.array([float(machine.price) for machine in cluster.machines])
        self._most = len(cluster.machines) - fewest_to_be_apart(cluster) * (not now.unpreferred)

        stuck = {breach.process for breach in now.breaches}
        processes, costs, self._machines = cluster.processes, [], []
        for machine, residents in enumerate(now.residents):
            guests = [p for p in residents if processes[p].is_active]
            is_held = any(processes[p].pinned or p in stuck for p in guests)
            if not (is_held or cluster.machines[machine].is_always_in_use):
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

    def dearest(self, margin: float, budget: Budget) -> list[int]:
        """Those of the highest price without which this share of the load is still to spare."""
        model, prices = Model(), self._prices[self._machines]
        flags = [model.variable(1) for _ in self._machines]
        for room, spare in zip(self._room.T, self._spare - margin * self._load, strict=True):
            model.require(dict(zip(flags, room * _UNITS, strict=True)), most=max(0, spare) * _UNITS)
        model.require(dict.fromkeys(flags, 1), most=self._most)
        # Among equally dear machines, those that take the fewest moves.
        worth = prices / (prices.max(initial=0) or 1) * _UNITS - self._cost / (
            self._cost.max(initial=0) or 1
        )
        values = model.minimise(dict(zip(flags, -worth, strict=True)), budget, gap=0.01).values
        return list(compress(self._machines, map(round, values or ())))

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
