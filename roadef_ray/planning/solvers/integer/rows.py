"""The rows that each form of rule adds to the integer program."""

from typing import assert_never

from roadef_ray.cluster.rules.forms import (
    NO_PLACE,
    Apart,
    AtLeast,
    AtMost,
    Beside,
    Counts,
    Form,
    Fused,
    Serves,
    Skew,
)
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.proving.integer import Terms, total


def broken(program: Program) -> Terms:
    """Add every rule, and return the count of what is broken."""
    unplaced = {variables[None]: 1.0 for variables in program.at if None in variables}
    overloads = dict.fromkeys(program.overloaded.values(), 1.0)
    forms = program.cluster.rules.forms
    began = {form: form.count(program.start.placement) for form in forms}
    most = {form: form.broken(counts) for form, counts in began.items()}
    if any(isinstance(form, Serves) for form in forms):
        # A service may trade one missing dependency for another, and those are in several forms.
        needs = [form for form in forms if isinstance(form, Beside | Serves)]
        most |= dict.fromkeys(needs, sum(map(most.__getitem__, needs)))
    tallies = [_tally(program, form, began[form], most[form]) for form in forms]
    return total([unplaced, overloads, outside(program, "residents"), *tallies])


def unpreferred(program: Program) -> Terms:
    """The count of wishes that are not met."""
    tallies = (
        _tally(program, form, form.count(program.start.placement), sum(map(len, form.sides)))
        for form in program.cluster.rules.wishes
    )
    return total([outside(program, "wish"), *tallies])


def outside(program: Program, binds: str) -> Terms:
    """The count of processes that end where a gate of this kind does not want them."""
    return total(
        {
            variable: 1
            for machine, variable in variables.items()
            if (binds == "wish" if machine is None else not gate.machines[machine])
        }
        for alike, variables in zip(program.classes, program.at, strict=True)
        for gate in program.cluster.rules.gates_of[alike.members[0]]
        if gate.binds == binds
    )


def _tally(program: Program, form: Form, began: Counts, most: int) -> Terms:
    """It may end broken `most` times."""
    rows = _Rows(program, form, began, most)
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
        case Skew():
            rows.skew(form)
        case Serves():
            rows.serves()
        case _:
            assert_never(form)
    program.model.require(rows.breaches, most=most)
    return rows.breaches


class _Rows:
    def __init__(self, program: Program, form: Form, began: Counts, most: int) -> None:
        self._program, self._model, self._form, self._began = program, program.model, form, began
        self._sides = [program.by_place(members, form.scope) for members in form.sides]
        self._most = most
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

    def skew(self, form: Skew) -> None:
        program, members = self._program, len(form.sides[0])
        counts = {place: self._sides[0].get(place, {}) for place in form.sizes}
        least = self._model.variable(
            members // max(1, len(counts)) * (len(counts) >= form.min_places)
        )
        moves = program.moves_of(form.sides[0])
        self._model.forbid(v for v, (_, target) in moves.items() if form.scope[target] == NO_PLACE)
        for place, terms in counts.items():
            self._model.require(terms | {least: -1}, least=0)
            surplus = self._slack(place, -1)
            self._model.require(terms | {least: -1} | surplus, most=form.most)
            if program.in_any_order:
                self._one_way(place, moves, surplus)

    def apart(self) -> None:
        program, (ours, *others) = self._program, self._sides
        for place in sorted(ours.keys() & set().union(*others)):
            is_there, theirs = (
                program.any_of(ours[place]),
                [side[place] for side in others if place in side],
            )
            held = dict.fromkeys(map(program.any_of, theirs), 1.0)
            self._model.require(
                held | {is_there: len(held)} | self._slack(place, -1), most=len(held)
            )
            for terms, other in ((ours[place], self._began[-1]), (total(theirs), self._began[0])):
                if self._form.holds_in_flight and program.in_any_order and place in other:
                    self._model.forbid(program.arrivals(place, terms))

    def serves(self) -> None:
        program, (ours, *others) = self._program, self._sides
        for place in sorted(set().union(*others)):
            held = {program.any_of(side[place]): 1.0 for side in others if place in side}
            is_served = {program.some_of(ours.get(place, {})): -len(held)}
            self._model.require(held | is_served | self._slack(place, -1), most=0)

    def beside(self) -> None:
        for place, counts in self._sides[0].items():
            is_there = self._program.any_of(counts)
            for side in self._sides[1:]:
                is_served = self._program.some_of(side.get(place, {}))
                self._model.require({is_there: 1, is_served: -1} | self._slack(place, -1), most=0)

    def _one_way(
        self, place: int, moves: dict[int, tuple[int | None, int]], surplus: Terms
    ) -> None:
        """A place that both gains and loses members may have no first move that the skew allows."""
        program, scope = self._program, self._form.scope
        ways = {v: (None if a is None else scope[a], scope[b]) for v, (a, b) in moves.items()}
        is_entered = program.any_of(v for v, (a, b) in ways.items() if a != place == b)
        program.none_if(is_entered, (v for v, (a, b) in ways.items() if a == place != b))
        if surplus:
            program.none_if(
                program.any_of(surplus), (v for v, (_, b) in ways.items() if b == place)
            )

    def _slack(self, place: int | None, sign: int) -> Terms:
        """For breaches. A rule that holds in flight lets nobody into a place that ends broken."""
        form, most = self._form, self._most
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
