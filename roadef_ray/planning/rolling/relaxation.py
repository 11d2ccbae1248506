"""Which machines go down in which round, as an integer program that sees their room as one pool.

A process moves only once if it finds room on machines that are no longer due. That room is scarce
in the early rounds, so only there is it modelled.
"""

import math
from collections import Counter

from roadef_ray.planning.rolling.bounds import Cost, Supply
from roadef_ray.planning.rolling.request import Request, residents
from roadef_ray.planning.solvers.integer.classes import Scales
from roadef_ray.proving.integer import Budget, Model, Terms

_EARLY_ROUNDS = 3
_GAP = 0.1
# Amounts are shares of the cluster's, and no rounding of them may cut a roll off.
_SLACK = 1e-6


class Relaxation:
    """Every roll that takes all the request's machines down in so many rounds is a solution."""

    def __init__(self, request: Request, supplies: list[Supply], rounds: int) -> None:
        self._request, self._model, self._scales = (
            request,
            (model := Model()),
            Scales(request.cluster),
        )
        self._down = down_flags(model, request, rounds)
        for held, spare, _ in supplies:
            for down in self._down:
                shares = {flag: held[m] / (sum(held) or 1) for m, flag in down.items()}
                model.require(shares, most=spare / (sum(held) or 1) + _SLACK)
        # The cost if each process made a move more than it must, and what saves that move.
        self._most, self._saved = 0, Terms()
        if not request.home:
            self._keep_to_the_room(supplies, self._settled())

    def solve(self, budget: Budget) -> tuple[list[list[int]], Cost | float]:
        """The machines of each round, and a bound on every roll's cost."""
        values, bound = self._model.minimise(self._saved, budget, gap=_GAP)
        least = self._scales.least_cost(self._most + bound) if math.isfinite(bound) else bound
        return list(filter(None, chosen(self._down, values))), least

    def _settled(self) -> list[dict[int, tuple[int, ...]]]:
        """By early round: how many processes of each size have their last place from then on."""
        cluster, model = self._request.cluster, self._model
        periods = [[down] for down in self._down[:_EARLY_ROUNDS]] + [self._down[_EARLY_ROUNDS:]]
        settled: list[dict[int, tuple[int, ...]]] = [{} for _ in periods]
        for machine, numbers in enumerate(residents(cluster)):
            is_due, processes = machine in self._down[0], (cluster.processes[p] for p in numbers)
            kinds = Counter((each.requirement, self._scales.cost(each)) for each in processes)
            for (size, cost), count in kinds.items():
                self._most += count * cost * (1 + is_due)
                for period, sizes in zip(periods, settled if is_due else settled[:1], strict=False):
                    sizes[variable := model.variable(count, is_whole=False)] = size
                    self._saved[variable] = -cost
                    if is_due:
                        model.require({variable: 1} | {e[machine]: -count for e in period}, most=0)
        return settled[:-1]

    def _keep_to_the_room(
        self, supplies: list[Supply], settled: list[dict[int, tuple[int, ...]]]
    ) -> None:
        for held, r in (
            (each.held, each.resource) for each in supplies if each.resource is not None
        ):
            row, whole = Terms(), sum(held) or 1
            never_due = sum(held) - sum(held[machine] for machine in self._request.machines)
            for sizes, down in zip(settled, self._down, strict=False):
                row |= {variable: size[r] / whole for variable, size in sizes.items()}
                self._model.require(row, most=never_due / whole + _SLACK)
                row |= {flag: -held[machine] / whole for machine, flag in down.items()}


def down_flags(model: Model, request: Request, rounds: int) -> list[dict[int, int]]:
    """For each round and machine: whether it is down then."""
    flags = [{machine: model.variable(1) for machine in request.machines} for _ in range(rounds)]
    for machine in request.machines:
        model.require({down[machine]: 1 for down in flags}, 1, 1)
    for down in flags:
        model.require(dict.fromkeys(down.values(), 1), most=request.at_once)
    return flags


def chosen(flags: list[dict[int, int]], values: list[float] | None) -> list[list[int]]:
    return [[m for m, flag in down.items() if values[flag] > 0.5] for down in flags if values]
