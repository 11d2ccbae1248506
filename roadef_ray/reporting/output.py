"""Passing each new best solution on: to a file, or to the caller."""

import contextlib
from collections.abc import Callable, Iterator

from roadef_ray.errors import RunError
from roadef_ray.files import FilePath
from roadef_ray.problem.formats import write_solution
from roadef_ray.result import Result
from roadef_ray.runtime.driver import Observer


@contextlib.contextmanager
def saving(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{error.filename or path}: cannot be written: {error.strerror}; "
            "what was saved before is unchanged"
        ) from None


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
