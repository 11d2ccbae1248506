"""A bound for clusters of any number of machines: who must leave, wherever they then go."""

import math
from collections import Counter, defaultdict

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.rules.forms import Apart, AtMost, Form, Fused
from roadef_ray.cluster.rules.index import Members
from roadef_ray.planning.counting import (
    fewest_to_be_apart,
    highest_loads,
    ideal_objectives,
    misplaced,
    required_by_guests,
    room_for_guests,
)
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.solvers.integer.classes import Scales, equivalence_classes
from roadef_ray.proving.integer import Budget, Model, Terms

_MOST_PROCESSES = 20_000


def bound_departures(start: ClusterEvaluation, dual_bound: DualBound, budget: Budget) -> None:
    """It holds for plans that meet every aim. For `pack` it is a knapsack over the machines."""
    if len(start.cluster.processes) > _MOST_PROCESSES or any(dual_bound.objectives[:-1]):
        return
    if not start.cluster.is_packing and dual_bound.objectives != ideal_objectives(start):
        return
    departures, objectives = _Departures(start), dual_bound.objectives
    if start.cluster.is_packing:
        price, scales = departures.price(), departures.scales
        enough = float(objectives.goal * scales.price)
        lowest = departures.model.minimise(price, budget, gap=0.9, enough=enough).bound
        if math.isfinite(lowest):
            objectives = objectives._replace(goal=max(objectives.goal, scales.least_price(lowest)))
        departures.model.require(price, most=float(objectives.goal * scales.price) + 1e-3)
    least = departures.model.minimise(departures.cost, budget, gap=0.9).bound
    dual_bound.learn(objectives, departures.scales.least_cost(least) if math.isfinite(least) else 0)


class _Departures:
    """For each class, how many of it leave."""

    def __init__(self, start: ClusterEvaluation) -> None:
        self._start, self._cluster = start, start.cluster
        self.model, self.scales, self.cost = Model(), Scales(start.cluster), Terms()
        self._leaving: dict[int, int] = {}  # by process
        # By machine: each variable, with how many of its class keep the machine in use.
        self._from: list[Terms] = [{} for _ in start.residents]
        self._size: dict[int, tuple[int, ...]] = {}
        leavers = misplaced(start)
        for members, example in equivalence_classes(start.cluster):
            if example.machine is not None and not example.daemon:
                variable = self.model.variable(
                    len(members) * start.cluster.rules.may_move(members[0])
                )
                self._leaving |= dict.fromkeys(members, variable)
                self._from[example.machine][variable] = len(members) * example.is_active
                self._size[variable] = example.requirement
                self.cost[variable] = self.scales.cost(example)
                if members[0] in leavers:
                    self.model.require({variable: 1}, least=len(members))
        for machine, line in enumerate(highest_loads(start.cluster)):
            for resource, most in enumerate(line):
                self._shed(self._from[machine], resource, start.load[machine][resource] - most)
        for form in dict.fromkeys(breach.form for breach in (*start.breaches, *start.unpreferred)):
            if isinstance(form, AtMost | Apart | Fused):
                self._mend(form)

    def price(self) -> Terms:
        """Of the machines in use. Those that stay must hold the total of each resource."""
        model, machines, rooms = self.model, self._cluster.machines, room_for_guests(self._start)
        in_use = [model.variable(1) for _ in rooms]
        for flag, leaving in zip(in_use, self._from, strict=True):
            for variable, members in (each for each in leaving.items() if each[1]):
                model.require({variable: 1, flag: members}, least=members)
        for flag, machine in zip(in_use, machines, strict=True):
            model.require({flag: 1}, least=machine.is_always_in_use)
        model.require(dict.fromkeys(in_use, 1), least=fewest_to_be_apart(self._cluster))
        for resource, required in enumerate(required_by_guests(self._cluster)):
            scale = self.scales.amount[resource]
            room = {flag: row[resource] * scale for flag, row in zip(in_use, rooms, strict=True)}
            model.require(room, least=required * scale - self.scales.slack(resource))
        return {
            v: float(m.price * self.scales.price) for v, m in zip(in_use, machines, strict=True)
        }

    def _shed(self, leaving: Terms, resource: int, excess: int) -> None:
        if excess > 0:
            scale = self.scales.amount[resource]
            amounts = {variable: self._size[variable][resource] * scale for variable in leaving}
            self.model.require(amounts, least=excess * scale - self.scales.slack(resource))

    def _mend(self, form: AtMost | Apart | Fused) -> None:
        counts = form.count(self._start.placement)
        sides = [self._by_place(form, members) for members in form.sides[:1]]
        if isinstance(form, Apart):
            others = sorted(set().union(*form.sides[1:]))
            sides.append(self._by_place(form, others))
            placed = (self._start.placement[process] for process in others)
            counts = [counts[0], Counter(form.scope[m] for m in placed if m is not None)]
        if isinstance(form, AtMost):
            for place, members in counts[0].items():
                self.model.require(sides[0][place], least=members - form.most)
            return
        # Of several sets of processes, all but one must leave whole.
        places = [[(0, place) for place in counts[0]]]
        if isinstance(form, Apart):
            places = [[(0, place), (1, place)] for place in counts[0] if place in counts[1]]
        for rivals in places:
            stays = [self.model.variable(1) for _ in rivals]
            self.model.require(dict.fromkeys(stays, 1.0), most=1)
            for flag, (side, place) in zip(stays, rivals, strict=True):
                members = counts[side][place]
                self.model.require(sides[side][place] | {flag: members}, least=members)

    def _by_place(self, form: Form, members: Members) -> dict[int, Terms]:
        leaving: dict[int, Terms] = defaultdict(dict)
        for process in members:
            if (machine := self._start.placement[process]) is not None and process in self._leaving:
                leaving[form.scope[machine]][self._leaving[process]] = 1
        return leaving
