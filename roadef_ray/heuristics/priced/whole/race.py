"""The shared side of a race: one field of solutions, which all actors feed and work on."""

from dataclasses import dataclass

from roadef_ray.heuristics.priced.clock import RunClock
from roadef_ray.problem.instance import Instance
from roadef_ray.search.pool import Pool
from roadef_ray.search.shared_state import SharedState
from roadef_ray.search.solution import Solution

_LARGEST_FIELD = 64


@dataclass
class _Runner:
    number: int
    solution: Solution
    turns: int = 0


class Race(SharedState):
    """Nobody waits for a round to end: the field narrows with time, whoever is asking."""

    def __init__(self, instance: Instance, pool: Pool) -> None:
        self._clock = RunClock()
        self._has_start = pool.has_start(instance)
        self._field: list[_Runner] = []
        self._entered = 0

    def join(self, budget: float) -> tuple[float, bool]:
        """How far the run has come, and whether it began with a solution to build on."""
        return self._clock.progress(budget), self._has_start

    def enter(self, solution: Solution) -> None:
        if not any(solution.same_as(runner.solution) for runner in self._field):
            self._entered += 1
            self._field.append(_Runner(self._entered, solution))
            self._rank()

    def turn(self, result: tuple[int, Solution] | None, left: float) -> tuple[int, Solution] | None:
        """Take a runner's new solution, and name the next to work on; `None` once one is left.

        `left` is the share of the race that is still to run.
        """
        for runner in self._field if result else ():
            if result and runner.number == result[0] and result[1].cost < runner.solution.cost:
                runner.solution = result[1]
        self._rank()
        width = int((len(self._field) / 2) ** max(left, 0)) + 1
        if left <= 0 or len(self._field) < 2:
            return None
        runner = min(self._field[:width], key=lambda runner: runner.turns)
        runner.turns += 1
        return runner.number, runner.solution

    def _rank(self) -> None:
        self._field.sort(key=lambda runner: runner.solution.cost)
        del self._field[_LARGEST_FIELD:]
