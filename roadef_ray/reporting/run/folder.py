"""A folder that keeps a run. Each file is whole at every moment, so a kill spoils none."""

import csv
import io
import json
import os
import platform
import re
import time
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from roadef_ray import __version__
from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically, write_together
from roadef_ray.portfolio.files import portfolio_text
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.formats import solution_text
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.folders import RESULT, ResultFolder, saving
from roadef_ray.reporting.run import saved
from roadef_ray.reporting.run.arrays import npz_bytes
from roadef_ray.reporting.run.output import stored_cost
from roadef_ray.reporting.run.pool_file import pool_bytes
from roadef_ray.reporting.run.resuming import fingerprint, write_checkpoints
from roadef_ray.reporting.run.trace import COLUMNS, trace_rows
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import Result
from roadef_ray.search.shared_state import Checkpoints

_SECONDS_BETWEEN_SAVES = 2.0
# A large pool is saved so seldom that it takes no more of the time than this.
_POOL_SHARE = 0.02


class RunFolder(Observer):
    def __init__(
        self,
        path: FilePath,
        instance: Instance,
        portfolio: Portfolio,
        checkpoints: Checkpoints,
        inputs: Sequence[FilePath],
        output: FilePath | None,
        *,
        overwrite: bool,
    ) -> None:
        self._path, self._instance, self._portfolio = Path(path), instance, portfolio
        self._checkpoints = checkpoints
        self._due, self._saved_cost = 0.0, -1
        self._pool_due = 0.0
        self._saved_pool: object = None
        own = {os.path.realpath(self._path / name): name for name in saved.FILES}
        if output is not None and own.get(os.path.realpath(output)) not in (None, saved.SOLUTION):
            raise InputError(f"{output}: the run folder needs this name for a file of its own")
        self._folder = ResultFolder(path, saved.FILES, inputs, overwrite=overwrite)
        self._constants = _constants(instance, portfolio)
        self._cost_before = stored_cost(self._path / saved.SOLUTION, instance)

    def begin(self, result: Result) -> str | None:
        arrays = self._instance.arrays()
        with self._folder.replacing() as draft:
            write_together(
                {
                    draft / saved.TRACE: _as_csv([COLUMNS]),
                    draft / saved.PORTFOLIO: portfolio_text(self._portfolio),
                    draft / saved.ARRAYS: npz_bytes(
                        {name: arrays[name].astype(np.uint32) for name in saved.ARRAY_NAMES}
                    ),
                }
            )
            write_checkpoints(draft, self._checkpoints)
            self._save(result, draft)
        return None

    def tick(self, result: Result, phase: str) -> None:
        if result.seconds >= self._due:
            self._save(result, self._path)

    def note(self, text: str) -> None:
        self._due = 0.0

    def trace(self, samples: Sequence[Sample]) -> None:
        with saving(self._path), (self._path / saved.TRACE).open("a") as trace:
            trace.write(_as_csv(trace_rows(samples)))

    def keep(self, checkpoints: Checkpoints) -> None:
        with saving(self._path):
            write_checkpoints(self._path, checkpoints)

    def last_word(self, result: Result) -> str | None:
        if self._folder.previous and self._was_better(result):
            return (
                f"the run that {self._path} held was better, at {self._cost_before:,}; "
                f"it is kept in {self._folder.previous}"
            )
        return None

    def end(self, result: Result) -> None:
        try:
            self._save(result, self._path)
            if result.stop_reason != "failed" and not self._was_better(result):
                self._folder.drop_previous()
        finally:
            self._folder.release()

    def _was_better(self, result: Result) -> bool:
        return self._cost_before is not None and self._cost_before < result.cost

    def _save(self, result: Result, folder: Path) -> None:
        files: dict[FilePath, str | bytes] = {}
        if result.cost != self._saved_cost:
            files[folder / saved.SOLUTION] = solution_text(result.assignment)
            moves = [("process", "service", "from", "to"), *result.moves]
            files[folder / saved.MOVES] = _as_csv(moves)
        record = {"format_version": saved.FORMAT_VERSION} | result.as_mapping() | self._constants
        # Others may read the folder, and only the run's owner may watch it.
        record["notes"] = [re.sub(r"\?token=\S+", "", note) for note in result.notes]
        files[folder / RESULT] = json.dumps(record, indent=1) + "\n"
        with saving(self._path):
            write_together(files)
        self._due, self._saved_cost = result.seconds + _SECONDS_BETWEEN_SAVES, result.cost
        if result.seconds >= self._pool_due or result.stop_reason:
            self._save_pool(result, folder)

    def _save_pool(self, result: Result, folder: Path) -> None:
        pool, began = result.pool, time.thread_time()
        if (members := (pool.best, pool.quality, pool.diverse, pool.lineage)) != self._saved_pool:
            with saving(self._path):
                write_atomically(folder / saved.POOL, pool_bytes(pool))
            self._saved_pool = members
            self._pool_due = result.seconds + (time.thread_time() - began) / _POOL_SHARE


def _constants(instance: Instance, portfolio: Portfolio) -> dict[str, Any]:
    libraries = {name: version(name) for name in ("ray", "numba", "numpy")}
    return {
        "initial_terms": evaluate(instance).terms,
        "seed": portfolio.seed,
        "inputs": instance.sources | {"instance": {"sha256": fingerprint(instance)}},
        "versions": {"roadef_ray": __version__, "python": platform.python_version()} | libraries,
    }


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
