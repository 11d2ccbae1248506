"""A folder that keeps a run. Each file is whole at every moment, so a kill spoils none."""

import csv
import io
import json
import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from roadef_ray import __version__
from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.portfolio.files import portfolio_text
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.formats import write_solution
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.folders import RESULT, clear_folder, require_free_folder, saving
from roadef_ray.reporting.run import saved
from roadef_ray.reporting.run.resuming import fingerprint, write_checkpoint
from roadef_ray.runtime.driver import Observer
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.result import Result

_SECONDS_BETWEEN_SAVES = 2.0


class RunFolder(Observer):
    def __init__(
        self,
        path: FilePath,
        instance: Instance,
        portfolio: Portfolio,
        inputs: Sequence[FilePath],
        output: FilePath | None,
        *,
        overwrite: bool,
    ) -> None:
        self._folder = Path(path)
        self._instance, self._portfolio, self._overwrite = instance, portfolio, overwrite
        self._saved_at, self._saved_cost = 0.0, -1
        self._require_room(inputs, output)
        self._constants = _constants(instance, portfolio)

    def begin(self, result: Result) -> None:
        folder = self._folder
        with saving(folder):
            clear_folder(folder, saved.FILES, overwrite=self._overwrite)
            # Created exclusively, so that of two runs that start together only one gets the folder.
            with (folder / saved.TRACE).open("x") as trace:
                trace.write(_as_csv([saved.TRACE_COLUMNS]))
            write_atomically(folder / saved.PORTFOLIO, portfolio_text(self._portfolio))
            arrays = self._instance.arrays()
            np.savez(
                folder / saved.ARRAYS,
                **{name: arrays[name].astype(np.uint32) for name in saved.ARRAY_NAMES},
            )
        self._save(result)

    def tick(self, result: Result, phase: str) -> None:
        if result.seconds >= self._saved_at + _SECONDS_BETWEEN_SAVES:
            self._save(result)

    def trace(self, samples: list[Sample]) -> None:
        rows = (
            (f"{seconds:.3f}", actor, cost, figures.get("temperature"), figures.get("k"))
            for seconds, actor, cost, figures in samples
        )
        with saving(self._folder), (self._folder / saved.TRACE).open("a") as trace:
            trace.write(_as_csv(rows))

    def keep(self, checkpoint: Checkpoint) -> None:
        with saving(self._folder):
            write_checkpoint(self._folder, checkpoint)

    def end(self, result: Result) -> None:
        self._save(result)

    def _save(self, result: Result) -> None:
        with saving(self._folder):
            if result.cost != self._saved_cost:
                write_solution(self._folder / saved.SOLUTION, result.assignment)
                moves = _as_csv([("process", "service", "from", "to"), *result.moves])
                write_atomically(self._folder / saved.MOVES, moves)
            record = {"format_version": saved.FORMAT_VERSION} | result.as_mapping()
            text = json.dumps(record | self._constants, indent=1)
            write_atomically(self._folder / RESULT, text + "\n")
        self._saved_at, self._saved_cost = result.seconds, result.cost

    def _require_room(self, inputs: Sequence[FilePath], output: FilePath | None) -> None:
        files = [self._folder / name for name in saved.FILES]
        others = {os.path.realpath(file) for file in files if file.name != saved.SOLUTION}
        if output is not None and os.path.realpath(output) in others:
            raise InputError(f"{output}: the run folder needs this name for a file of its own")
        require_free_folder(self._folder, saved.FILES, inputs, overwrite=self._overwrite)


def _constants(instance: Instance, portfolio: Portfolio) -> dict[str, Any]:
    libraries = {name: version(name) for name in ("ray", "numba", "numpy")}
    return {
        "initial_terms": evaluate(instance).terms,
        "seed": portfolio.seed,
        "time_limit": portfolio.time_limit,
        "inputs": instance.sources | {"instance": {"sha256": fingerprint(instance)}},
        "versions": {"roadef_ray": __version__, "python": platform.python_version()} | libraries,
    }


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
