"""The rows that each form of rule adds to the integer program."""

from typing import assert_never

from roadef_ray.cluster.rules.forms import Apart, AtLeast, AtMost, Beside, Counts, Form, Fused
from roadef_ray.cluster.standing import count
from roadef_ray.planning.exact.program import Program
from roadef_ray.proving.integer import Terms, total


def broken(program: Program) -> Terms:
    """Add every rule, and return the count of what is broken."""
    unplaced = {variables[None]: 1.0 for variables in program.at if None in variables}
    overloads = dict.fromkeys(program.overloaded.values(), 1.0)
    tallies = [_tally(program, form) for form in program.cluster.rules.forms]
    return total([unplaced, overloads, outside(program, "residents"), *tallies])


def outside(program: Program, binds: str) -> Terms:
    """The count of processes that end where a gate of this kind does not want them."""
    return total(
        {
            variable: 1
            for machine, variable in variables.items()
            if (binds == "wish" if machine is None else not gate.machines[machine])
        }
        for lot, variables in zip(program.lots, program.at, strict=True)
        for gate in program.cluster.rules.gates_of[lot.members[0]]
        if gate.binds == binds
    )


def _tally(program: Program, form: Form) -> Terms:
    rows = _Rows(program, form, count(form, program.start.placement))
    match form:
        case AtMost():
            rows.at_most(form.most)
        case AtLeast():
            rows.at_least(form.least)
        case Fused():
            rows.fused()
        case Apart():
            rows.apart()
        case Beside():
            rows.beside()
        case _:
            assert_never(form)
    program.model.require(rows.breaches, most=rows.at_start)
    return rows.breaches


class _Rows:
    def __init__(self, program: Program, form: Form, began: Counts) -> None:
        self._program, self._model, self._form, self._began = program, program.model, form, began
        self._sides = [program.by_place(members, form.scope) for members in form.sides]
        self.at_start = form.broken(began)
        self.breaches: Terms = {}

    def at_most(self, most: int) -> None:
        for place, counts in self._sides[0].items():
            self._model.require(counts | self._slack(place, -1), most=most)
            if self._form.holds_in_flight and self._program.in_any_order:
                arriving = dict.fromkeys(self._program.arrivals(place, counts), 1.0)
                self._model.require(arriving, most=max(0, most - self._began[0].get(place, 0)))

    def at_least(self, least: int) -> None:
        held = {self._program.some_of(counts): 1.0 for counts in self._sides[0].values()}
        self._model.require(held | self._slack(None, 1), least=least)

    def fused(self) -> None:
        held = {self._program.any_of(counts): 1.0 for counts in self._sides[0].values()}
        self._model.require(held | self._slack(None, -1), most=1)

    def apart(self) -> None:
        for place in sorted(self._sides[0].keys() & self._sides[1].keys()):
            held = {self._program.any_of(side[place]): 1.0 for side in self._sides}
            self._model.require(held | self._slack(place, -1), most=1)
            for side, other in zip(self._sides, reversed(self._began), strict=True):
                if self._program.in_any_order and place in other:
                    self._model.forbid(self._program.arrivals(place, side[place]))

    def beside(self) -> None:
        for place, counts in self._sides[0].items():
            is_there = self._program.any_of(counts)
            for side in self._sides[1:]:
                is_served = self._program.some_of(side.get(place, {}))
                self._model.require({is_there: 1, is_served: -1} | self._slack(place, -1), most=0)

    def _slack(self, place: int | None, sign: int) -> Terms:
        """For breaches. A rule that holds in flight lets nobody into a place that ends broken."""
        form, most = self._form, self.at_start
        if form.holds_in_flight and place is not None:
            most = form.broken(self._began, [place])
        if not most:
            return {}
        self.breaches[slack := self._model.variable(most)] = 1
        if form.holds_in_flight and place is not None:
            members = total(side.get(place, {}) for side in self._sides)
            program = self._program
            program.none_if(program.any_of([slack]), program.arrivals(place, members))
        return {slack: sign}
