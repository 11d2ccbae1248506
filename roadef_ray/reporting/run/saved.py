"""The files of a run folder, and reading them back."""

import csv
import json
import math
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.problem.formats import read_solution
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.reporting.folders import REPORT, RESULT, finish_replacing

FORMAT_VERSION = 1

SOLUTION = "solution.txt"
MOVES = "moves.csv"
PORTFOLIO = "portfolio.yaml"
TRACE = "trace.csv"
ARRAYS = "arrays.npz"
CHECKPOINT = "checkpoint.npz"
FILES = (RESULT, SOLUTION, MOVES, PORTFOLIO, TRACE, ARRAYS, CHECKPOINT, REPORT)

TRACE_COLUMNS = ("seconds", "actor", "best_cost", "temperature", "k")
ARRAY_NAMES = ("capacity", "safety_capacity", "load_weight", "requirement", "service", "original")
_RESULT_KEYS = ("cost", "terms", "initial_terms", "lower_bound", "history", "actors", "inputs")


@dataclass(frozen=True)
class SavedRun:
    """`instance` holds only the arrays that a report needs."""

    result: dict[str, Any]
    portfolio: str
    instance: Instance
    assignment: Integers
    traces: dict[str, NDArray[np.float64]]  # actor: rows of seconds, best cost and temperature


def read_run(path: FilePath) -> SavedRun:
    folder = Path(path)
    result = read_result(folder)
    instance = _read_arrays(folder / ARRAYS)
    return SavedRun(
        result=result,
        portfolio=read_text(folder / PORTFOLIO).content,
        instance=instance,
        assignment=read_solution(folder / SOLUTION, instance),
        traces=_read_traces(folder / TRACE),
    )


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


def _read_arrays(path: Path) -> Instance:
    try:
        with np.load(path) as arrays:
            fields = {name: arrays[name] for name in ARRAY_NAMES}
        return Instance(**fields)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _read_traces(path: Path) -> dict[str, NDArray[np.float64]]:
    # A kill can cut the last line short.
    whole_lines = read_text(path).content.split("\n")[1:-1]
    rows = defaultdict(list)
    for line, row in enumerate(csv.reader(whole_lines), start=2):
        try:
            seconds, actor, cost, temperature, _ = row
            rows[actor].append([float(cell or math.nan) for cell in (seconds, cost, temperature)])
        except ValueError:
            raise InputError(f"{path}, line {line}: expected {','.join(TRACE_COLUMNS)}") from None
    return {actor: np.array(trace) for actor, trace in sorted(rows.items())}
