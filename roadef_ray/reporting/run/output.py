"""Passing each new best solution on: to a file, or to the caller."""

from collections.abc import Callable

from roadef_ray.basics.files import FilePath
from roadef_ray.problem.formats import write_solution
from roadef_ray.reporting.folders import saving
from roadef_ray.runtime.driver import Observer
from roadef_ray.runtime.result import Result


class SolutionFile(Observer):
    def __init__(self, path: FilePath) -> None:
        self._path = path

    def begin(self, result: Result) -> None:
        self.improve(result)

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
