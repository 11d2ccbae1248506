"""The aims of a plan as objectives of the integer program, and as rows that hold them."""

import math
import time
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.lines import Line
from roadef_ray.planning.solvers.integer import rows
from roadef_ray.planning.solvers.integer.losses import Losses
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.proving.integer import Budget, Terms, times, total

# Shares are solved in millionths of the cluster, so that every aim is proven to within one unit.
_MILLION = 10**6
_HELD_WITHIN = 1e-3
# All moves together weigh this much in an aim's objective, which keeps needless ones out of it.
_NUDGE, _GAP = 0.02, 0.97


class Found(NamedTuple):
    end: ClusterEvaluation | None
    bound: float  # in the objective's units; infinite if there is no end state


class Lexicographic:
    """A program with all its rules."""

    def __init__(self, program: Program) -> None:
        self.program, self._model, cluster = program, program.model, program.cluster
        self._losses = Losses(program)
        self._terms = {
            "broken": rows.broken(program),
            "unsurvived": dict.fromkeys(self._losses.is_fatal, 1.0),
            "unpreferred": rows.unpreferred(program),
        }
        self._lines: dict[str, Sequence[Line]] = {"above_ceiling": [cluster.lines.ceiling]}
        if cluster.is_packing:
            prices = (float(each.price * program.scales.price) for each in cluster.machines)
            self._terms["goal"] = dict(zip(program.in_use, prices, strict=True))
        else:
            self._lines["goal"] = cluster.lines.goal

    def hold_all(self, objectives: Objectives) -> None:
        for aim, value in objectives._asdict().items():
            self.hold(aim, value)

    def hold(self, aim: str, value: Fraction | int) -> None:
        """At this value or better, from now on."""
        if aim in self._lines and not value:
            for line in self._lines[aim]:
                self._keep_to(line)
        else:
            self._model.require(self._objective(aim), most=self._units(aim, value) + _HELD_WITHIN)

    def improve(
        self, aim: str, budget: Budget, start: ClusterEvaluation | None
    ) -> tuple[Found, bool]:
        """Also return whether no end state is better in this aim."""
        moves = self._nudge({variable: 1 + cost for variable, cost in self.program.cost.items()})
        found = self.minimise(self._objective(aim), budget, start, nudge=moves)
        reached = self._units(aim, getattr(found.end.objectives, aim)) if found.end else math.inf
        return found, reached < found.bound + 1 - _HELD_WITHIN

    def cheapen(
        self, budget: Budget, start: ClusterEvaluation | None, enough: Fraction | int
    ) -> Found:
        cost = self.program.cost
        free = self._nudge({variable: 1 for variable in cost if not cost[variable]})
        return self.minimise(cost, budget, start, free, self.program.scales.cost_units(enough))

    def minimise(
        self,
        objective: Terms,
        budget: Budget,
        start: ClusterEvaluation | None,
        nudge: Terms | None = None,
        enough: float = 0,
    ) -> Found:
        """To within one unit. It goes again whenever rounding or a loss turns out to matter."""
        program, losses, until = self.program, self._losses, time.monotonic() + budget.seconds
        given = program.values(start.placement) if start else None
        bound, fallback = 0.0, None
        while True:
            solved = self._model.minimise(
                total([objective, nudge or {}]),
                budget._replace(seconds=until - time.monotonic()),
                gap=_GAP,
                enough=max(enough, bound) + _NUDGE,
                start=given,
            )
            bound = max(bound, solved.bound - _NUDGE * bool(nudge))
            if solved.values is None:
                return Found(None if bound == math.inf else fallback, bound)
            placement = program.placement(solved.values)
            end = ClusterEvaluation(
                program.cluster, placement, losses.failover(solved.values, placement)
            )
            if program.cut_off_near_fits(solved.values, end):
                continue
            overlooked = [
                machine
                for machine, loss in end.failover.items()
                if loss.homeless and machine not in losses.watched
                if not round(solved.values[losses.is_fatal[machine]])
            ]
            if not overlooked:
                return Found(end, bound)
            fallback = end
            for machine in overlooked:
                losses.watch(machine)

    def _nudge(self, weights: Terms) -> Terms:
        heaviest = max(weights.values(), default=1) * max(1, len(self.program.cluster.processes))
        return times(_NUDGE / heaviest, weights)

    def _units(self, aim: str, value: Fraction | int) -> float:
        if aim in self._lines:
            return float(value * _MILLION)
        return float(value * self.program.scales.price if aim == "goal" else value)

    def _objective(self, aim: str) -> Terms:
        if aim not in self._terms:
            self._terms[aim] = total(map(self._excess, self._lines[aim]))
        return self._terms[aim]

    def _excess(self, line: Line) -> Terms:
        program, terms, sign = self.program, {}, -1 if line.is_floor else 1
        for machine in range(len(line.marks)):
            for resource in line.weighed:
                scale = program.scales.amount[resource]
                excess = self._model.variable(is_whole=False)
                row = times(sign, program.load(machine, resource)) | {excess: -1}
                self._model.require(row, most=sign * float(line.amount(machine, resource)) * scale)
                terms[excess] = _MILLION / (line.totals[resource] * scale)
        return terms

    def _keep_to(self, line: Line) -> None:
        program, scales = self.program, self.program.scales
        for machine, amounts in enumerate(line.rounded):
            for resource, amount in ((r, amounts[r]) for r in line.weighed):
                if line.is_floor:
                    least = amount * scales.amount[resource] - scales.slack(resource)
                    self._model.require(program.load(machine, resource), least=least)
                    continue
                if program.cluster.is_packing:
                    self._charge_for_room(machine, resource, amount)
                program.keep_within(machine, resource, amount)

    def _charge_for_room(self, machine: int, resource: int, most: int) -> None:
        """It forbids nothing more, but tells the relaxation that room takes a machine in use."""
        program, load = self.program, self.program.load(machine, resource)
        daemons = (v for v in load if not program.on[machine][v].example.is_active)
        own = sum(load[variable] * self._model.most(variable) for variable in daemons)
        in_use = {program.in_use[machine]: min(0, own - program.limit(machine, resource, most))}
        self._model.require(load | in_use, most=own + 2 * program.scales.slack(resource))
