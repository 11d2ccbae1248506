"""The instances of a benchmark, each with its name and its start."""

import fnmatch
import glob
import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion
from roadef_ray.experiments.settings import InstanceEntry
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.problem.evaluation import require_feasible
from roadef_ray.problem.formats import read_instance, read_solution
from roadef_ray.problem.generator import generate
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.run.resuming import fingerprint
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from roadef_ray.search.solution import ORIGINAL, Solution

_WEIGHTS = ("process_move_weight", "service_move_weight", "machine_move_weight")


class Files(NamedTuple):
    name: str
    model: Path
    original: Path


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    instance: Instance
    initial_cost: int
    start: Solution | None = None
    iterations: int | None = None

    @cached_property
    def digest(self) -> str:
        start = self.start.compact().assignment.tobytes() if self.start else b""
        return hashlib.sha256(fingerprint(self.instance).encode() + start).hexdigest()


def case_of(name: str, instance: Instance) -> Case:
    where = instance.sources.get("original", {}).get("path", name)
    initial = require_feasible(instance, instance.original, f"{where}: the original")
    return Case(name, instance, initial.cost)


def files_in(folder: Path, patterns: Sequence[str] = ()) -> list[Files]:
    models = [path for path in sorted(folder.glob("model_*")) if matches(_name(path), patterns)]
    if not models:
        raise InputError(f"{folder}: holds no {'matching ' * bool(patterns)}model_NAME.txt")
    return list(map(_with_original, models))


def matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns or ["*"])


def read_cases(entry: InstanceEntry, folder: Path) -> Iterator[Case]:
    """Paths are relative to `folder`."""
    for key in entry.weights.keys() - set(_WEIGHTS):
        raise InputError(f"unknown weight {key!r}; {suggestion(key, _WEIGHTS)}")
    for name, instance in _instances(entry, folder):
        instance = instance.replace(**entry.weights) if entry.weights else instance
        case = case_of(entry.name or name, instance)
        start = None
        if entry.start:
            assignment = read_solution(folder / entry.start, instance)
            start = Solution(assignment, require_feasible(instance, assignment, entry.start).cost)
        elif entry.start_after:
            start = _searched(case, entry.start_after)
        yield Case(case.name, instance, case.initial_cost, start, entry.iterations)


def _instances(entry: InstanceEntry, folder: Path) -> Iterator[tuple[str, Instance]]:
    if shape := entry.generate:
        name = f"{shape.processes}x{shape.machines}x{shape.resources}_{shape.seed}"
        yield name, generate(**dict(shape))
    elif isinstance(entry.model, Instance):
        yield f"instance_{fingerprint(entry.model)[:6]}", entry.model
    elif not isinstance(entry.model, str | os.PathLike):
        raise InputError(f"expected a file, a pattern or a folder, found {entry.model!r}")
    else:
        for files in _files(os.fspath(entry.model), entry.original, folder):
            yield files.name, read_instance(files.model, files.original)


def _files(pattern: str, original: str | None, folder: Path) -> list[Files]:
    if original:
        return [Files(_name(path := folder / pattern), path, folder / original)]
    found = [pattern] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder)
    if not found:
        raise InputError(f"{folder / pattern}: no file or folder matches")
    paths = [folder / each for each in sorted(found)]
    return [
        f for path in paths for f in (files_in(path) if path.is_dir() else [_with_original(path)])
    ]


def _name(model: Path) -> str:
    return model.name.removeprefix("model_").removesuffix(".gz").removesuffix(".txt")


def _with_original(model: Path) -> Files:
    if not model.name.startswith("model_"):
        raise InputError(f"{model}: expected model_NAME.txt, or {{model: FILE, original: FILE}}")
    original = model.with_name(f"assignment_{model.name.removeprefix('model_')}")
    if not original.is_file():
        raise InputError(f"{original}: is missing, and {model.name} needs it")
    return Files(_name(model), model, original)


def _searched(case: Case, trials: int) -> Solution:
    """By the default search, which gives the same solution each time."""
    pool = Pool(Solution(case.instance.original, case.initial_cost, id=ORIGINAL))
    Adaptive().run(Context(case.instance, LocalLink(pool), seconds=math.inf, iterations=trials))
    return Solution(pool.best.assignment, pool.best.cost)
