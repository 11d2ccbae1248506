"""The files of a run folder, and reading them back."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.problem.formats import read_solution
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.reporting.folders import REPORT, RESULT, finish_replacing
from roadef_ray.reporting.run.arrays import opened
from roadef_ray.reporting.run.pool_file import read_pool
from roadef_ray.reporting.run.trace import read_trace
from roadef_ray.reporting.run.view import RunView
from roadef_ray.runtime.result import PoolContents

FORMAT_VERSION = 1

SOLUTION = "solution.txt"
MOVES = "moves.csv"
PORTFOLIO = "portfolio.yaml"
TRACE = "trace.csv"
ARRAYS = "arrays.npz"
CHECKPOINT = "checkpoint.npz"
POOL = "pool.npz"
FILES = (RESULT, SOLUTION, MOVES, PORTFOLIO, TRACE, ARRAYS, CHECKPOINT, POOL, REPORT)

ARRAY_NAMES = ("capacity", "safety_capacity", "load_weight", "requirement", "service", "original")
_RESULT_KEYS = ("cost", "terms", "initial_terms", "lower_bound", "history", "actors", "inputs")


@dataclass(frozen=True)
class SavedRun:
    """`instance` holds only the arrays that a report needs."""

    folder: Path
    result: dict[str, Any]
    instance: Instance
    assignment: Integers
    pool: PoolContents

    @cached_property
    def view(self) -> RunView:
        portfolio, trace = read_text(self.folder / PORTFOLIO), read_trace(self.folder / TRACE)
        return RunView.made_from(self.result, portfolio.content, trace, self.pool)


def read_run(path: FilePath) -> SavedRun:
    folder = Path(path)
    result = read_result(folder)
    with opened(folder / ARRAYS, "the folder's solution.txt does not depend on it") as arrays:
        instance = Instance(**{name: arrays[name] for name in ARRAY_NAMES})
    assignment = read_solution(folder / SOLUTION, instance)
    pool = read_pool(folder / POOL, instance, result, assignment)
    return SavedRun(folder, result, instance, assignment, pool)


def read_result(folder: Path) -> dict[str, Any]:
    finish_replacing(folder)
    if not (path := folder / RESULT).is_file():
        raise InputError(f"{folder}: is not a run folder: it has no {RESULT}")
    try:
        result = json.loads(read_text(path).content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    found = result.get("format_version") if isinstance(result, dict) else None
    if found != FORMAT_VERSION:
        raise InputError(
            f"{path}: has format_version {found}, and this release reads {FORMAT_VERSION}"
        )
    if missing := [key for key in _RESULT_KEYS if key not in result]:
        raise InputError(f"{path}: lacks {', '.join(missing)}")
    return dict(result)
