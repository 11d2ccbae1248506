"""A whole roll as an integer program: a plan's program of end states for each round.

Every roll is a solution, so the bounds hold for all. Not every solution has a safe order.
"""

import itertools
import math
from collections.abc import Iterator

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.planning.rolling.bounds import Cost
from roadef_ray.planning.rolling.relaxation import chosen, down_flags
from roadef_ray.planning.rolling.request import Request, Round, may_stay
from roadef_ray.planning.sequencing import moves_between
from roadef_ray.planning.solvers.integer import rows
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.proving.integer import Budget, Model, Terms

# Short of a whole unit of cost, so that HiGHS's bound rounds up to its solution.
_GAP = 0.99


class RollProgram:
    """All the request's machines are down once, in at most so many rounds."""

    def __init__(self, request: Request, start: ClusterEvaluation, rounds: int) -> None:
        self._request, self._model = request, (model := Model())
        self._stops = [Program(start, merges=False, model=model) for _ in range(rounds)]
        self._down = down_flags(model, request, rounds)
        for stop, down in zip(self._stops, self._down, strict=True):
            rows.broken(stop)
            for machine, flag in down.items():
                stop.none_if(
                    flag, (v for v, e in stop.on[machine].items() if not may_stay(e.example))
                )
        self._cost: Terms = {}
        for number, process in enumerate(request.cluster.processes):
            moves = dict.fromkeys(self._moves(number), 1.0)
            if process.machine in request.machines and not may_stay(process):
                model.require(moves, least=1 + request.home)
            self._cost |= dict.fromkeys(moves, self._stops[0].scales.cost(process))
        if (cap := request.cluster.max_moves) is not None:
            model.require(dict.fromkeys(self._cost, 1), most=cap)

    def solve(self, budget: Budget, enough: Cost) -> tuple[list[Round], Cost | float]:
        """Rounds of one batch each, still to be put in order; and a bound on every roll's cost."""
        scales, start = self._stops[0].scales, self._request.cluster.placement
        # Moves that cost nothing count too, all together for less than a unit.
        free = list(self._cost.values()).count(0)
        objective = {variable: (1 + free) * cost or 1 for variable, cost in self._cost.items()}
        target = (1 + free) * scales.cost_units(enough) + 0.5
        values, bound = self._model.minimise(objective, budget, gap=_GAP, enough=target)
        least = scales.least_cost((bound - free) / (1 + free)) if math.isfinite(bound) else bound
        if values is None:
            return [], least
        stops = [stop.placement(values) for stop in self._stops] + [start] * self._request.home
        downs = chosen(self._down, values)
        ways = itertools.pairwise([start, *stops])
        return [
            Round([moves_between(*way)], down)
            for way, down in zip(ways, [*downs, []], strict=False)
        ], least

    def _moves(self, process: int) -> Iterator[int]:
        """For each round, and for the way home: a flag that is set if the process moves."""
        model, origin = self._model, self._request.cluster.processes[process].machine
        places = [stop.at[stop.class_of[process]] for stop in self._stops]
        if origin is None:
            model.forbid(v for at in places for machine, v in at.items() if machine is not None)
        if origin is None or len(places[0]) == 1:
            return
        model.require({(one := model.variable(1)): 1}, least=1)
        at_home: dict[int | None, int] = {origin: one}
        way = [at_home, *places, *[at_home] * self._request.home]
        for number, (before, after) in enumerate(itertools.pairwise(way)):
            yield (moved := model.variable(1))
            for machine, variable in after.items():
                was: Terms = {before[machine]: -1} if machine in before else {}
                model.require({variable: 1, moved: -1} | was, most=0)
            if self._request.one_way:
                self._keep_one_way(before, after, self._down[:number])

    def _keep_one_way(
        self,
        before: dict[int | None, int],
        after: dict[int | None, int],
        past: list[dict[int, int]],
    ) -> None:
        model = self._model
        is_ahead = model.variable(1)  # it is on a machine that has been down

        def been_down(machine: int | None, sign: int) -> Terms:
            return {down[machine]: sign for down in past if machine in down}

        for machine, variable in before.items():
            model.require({variable: 1, is_ahead: -1} | been_down(machine, 1), most=1)
        for machine, variable in after.items():
            model.require({variable: 1, is_ahead: 1} | been_down(machine, -1), most=1)
