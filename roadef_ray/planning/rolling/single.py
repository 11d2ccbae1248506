"""Emptying a single machine by a plan's integer program, where the greedy finds no way."""

import math
import time
from collections.abc import Callable

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Move
from roadef_ray.planning.rolling.closing import closed
from roadef_ray.planning.rolling.evacuation import Evacuation
from roadef_ray.planning.rolling.request import may_stay
from roadef_ray.planning.sequencing import order
from roadef_ray.planning.solvers.integer import rows
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.planning.solvers.integer.solver import is_within_reach
from roadef_ray.proving.integer import Budget, Solved, Terms

# For each solve; and for all proofs together, as for all attempts to find moves.
_SECONDS, _ALL_SECONDS = 1.0, 2.0


class SingleMachine:
    def __init__(self, start: ClusterEvaluation, may_go_on: Callable[[], object]) -> None:
        self._start, self._may_go_on = start, may_go_on
        seconds = _ALL_SECONDS * is_within_reach(start.cluster)
        self._seconds = {"proofs": seconds, "moves": seconds}

    def is_impossible(self, machine: int) -> bool:
        """Whether it is proven that no safe plan empties it."""
        if self._seconds["proofs"] <= 0:
            return False
        program = _emptying(self._start, machine, lambda _: True)
        return self._solve(program, {}, "proofs").bound == math.inf

    def empty(self, evacuation: Evacuation, machine: int) -> bool:
        """With the fewest moves; and if those have no safe order, with such as have any."""
        if self._seconds["moves"] <= 0:
            return False
        evacuation.close([machine])
        now = closed(evacuation.state.cluster, evacuation.state.placement, [machine])
        start = ClusterEvaluation(now)
        for in_any_order in (False, True):
            program = _emptying(start, machine, evacuation.is_allowed, in_any_order)
            moves = {variable: 1.0 for variable, _ in program.moves}
            if (values := self._solve(program, moves, "moves").values) is None:
                return False
            found = order(now, program.placement(values))
            if not found.stuck and all(map(evacuation.make, found.batches)):
                return True
            evacuation.undo()
        return False

    def _solve(self, program: Program, objective: Terms, purpose: str) -> Solved:
        began, seconds = time.monotonic(), min(_SECONDS, self._seconds[purpose])
        solved = program.model.minimise(objective, Budget(seconds, self._may_go_on), gap=0.99)
        self._seconds[purpose] -= time.monotonic() - began
        return solved


def _emptying(
    start: ClusterEvaluation,
    machine: int,
    is_allowed: Callable[[Move], bool],
    in_any_order: bool = False,
) -> Program:
    program = Program(start, in_any_order=in_any_order)
    rows.broken(program)
    for target, variables in enumerate(program.on):
        for variable, (members, example) in variables.items():
            if example.machine == target:
                is_barred = target == machine and not may_stay(example)
            else:
                move = Move(members[0], example.machine, target)
                is_barred = target == machine or move.source is None or not is_allowed(move)
            program.model.forbid([variable] * is_barred)
    return program
