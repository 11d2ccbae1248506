"""Passing each new best solution on: to a file, or to the caller."""

import contextlib
import itertools
import os
from collections.abc import Callable
from pathlib import Path

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.formats import read_solution, write_solution
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.folders import saving
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import Result


def stored_cost(path: FilePath, instance: Instance) -> int | None:
    """If the file holds a feasible solution of this instance."""
    with contextlib.suppress(InputError):
        if (verdict := evaluate(instance, read_solution(path, instance))).feasible:
            return verdict.cost
    return None


class SolutionFile(Observer):
    def __init__(self, path: FilePath, instance: Instance) -> None:
        self._path, self._instance = Path(path), instance

    def begin(self, result: Result) -> str | None:
        note, cost = None, stored_cost(self._path, self._instance)
        if cost is not None and cost < result.cost:
            note = (
                f"{self._path} held a solution of cost {cost:,}, which is better than this run's "
                f"start; it is kept as {self._copy_beside(cost)}, and --start would build on it"
            )
        self.improve(result)
        return note

    def _copy_beside(self, cost: int) -> Path:
        path = self._path
        with saving(path):
            content = path.read_bytes()
            endings = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
            copies = (path.with_stem(f"{path.stem}-cost-{cost}{ending}") for ending in endings)
            copy = next(
                each
                for each in copies
                if not os.path.lexists(each) or (each.is_file() and each.read_bytes() == content)
            )
            write_atomically(copy, content)
        return copy

    def improve(self, result: Result) -> None:
        with saving(self._path):
            write_solution(self._path, result.assignment)


class Callback(Observer):
    def __init__(self, on_improvement: Callable[[Result], object]) -> None:
        self._on_improvement = on_improvement

    def begin(self, result: Result) -> None:
        if len(result.history) > 1:
            self.improve(result)

    def improve(self, result: Result) -> None:
        self._on_improvement(result)
