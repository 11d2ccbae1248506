"""Makes the runs that a store lacks, side by side on one Ray."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import write_atomically
from roadef_ray.basics.names import counted
from roadef_ray.experiments.cases import Case
from roadef_ray.experiments.experiment import Experiment
from roadef_ray.experiments.runs import Outcome, Run
from roadef_ray.experiments.solvers import Solver, portfolio_digest
from roadef_ray.experiments.store import RUNS, Store
from roadef_ray.problem.bounds import lower_bound
from roadef_ray.reporting.experiment import saved
from roadef_ray.reporting.experiment.rows import COLUMNS, Row, read_rows, write_rows
from roadef_ray.reporting.experiment.saved import Description, Results
from roadef_ray.reporting.folders import PLAN, RESULT, saving
from roadef_ray.runtime.batch.executor import Executor, is_private, require_cpus
from roadef_ray.runtime.batch.messages import Demand
from roadef_ray.runtime.hosting.cpus import local_cpus

_SECONDS_BETWEEN_TABLES = 2.0
_OVERHEAD_SECONDS = 0.2  # of each run


class Engine:
    """Ray starts with the first run that is missing."""

    def __init__(
        self,
        experiment: Experiment,
        folder: Path,
        address: str | None,
        demand: Demand,
        say: Callable[[str], None],
    ) -> None:
        self.say, self._experiment, self._store = say, experiment, Store(folder)
        self._address, self._demand = address, demand
        self._instances = {c.digest: c.instance for c in experiment.cases + experiment.test_cases}
        self._executor: Executor | None = None
        self._closing = contextlib.ExitStack()

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        folder = self._store.folder
        require_cpus(self._address, self._demand.widest)
        saved.read_description(folder)
        if not (is_ours := (folder / saved.DESCRIPTION).exists()):
            for name in (saved.TABLE, RESULT, PLAN, saved.FIGURES):
                if (folder / name).exists() or any((folder / RUNS).glob("*")):
                    raise InputError(
                        f"{folder}: holds results of another kind; choose a new folder"
                    )
        with self._store.locked(), self._closing:
            if not is_ours:
                self._describe(Description())
            yield

    def tabulate(
        self, cases: Sequence[Case], solvers: Sequence[Solver], seeds: Sequence[int]
    ) -> Results:
        """Make these runs, and let them be the folder's table."""
        runs, folder = self._experiment.runs(cases, solvers, seeds), self._store.folder
        description = Description(
            runs=len(runs),
            solvers={solver.name: solver.facts for solver in solvers},
            lower_bounds={case.name: lower_bound(case.instance) for case in cases},
        )
        if (table := folder / saved.TABLE).exists():
            kept = {f"{RUNS}/{run.key}" for run in runs}
            self._store.retire(row for row in read_rows(table, COLUMNS) if row.folder not in kept)
        cells = self._stored(runs)

        def write() -> list[Row]:
            with saving(table):
                write_rows(table, rows := self._rows(runs, cells))
            return rows

        write()
        self._describe(description)
        self.say(
            f"{counted(len(runs), 'run')} of {counted(len(solvers), 'solver')}, on "
            f"{counted(len(cases), 'instance')} with {counted(len(seeds), 'seed')}"
            + f"; {sum(run.key in cells for run in runs):,} are in {folder} already"
            * bool(cells)
        )
        for solver in dict.fromkeys(run.solver for run in runs):
            if (actors := len(solver.actors)) < solver.facts.cpus:
                self.say(
                    f"{solver.name} has {counted(actors, 'actor')} for {solver.facts.cpus} CPUs; "
                    "a heuristic with 'replicas: auto' would fill them"
                )
        try:
            self._make_with_progress(_missing(runs, cells), cells, write)
        finally:
            rows = write()
        return Results(rows, folder, description)

    def make(self, runs: Sequence[Run]) -> list[Row]:
        """A row for each, without a word and without a table."""
        cells = self._stored(runs)
        cells |= {run.key: made for run, made in self._make(_missing(runs, cells))}
        return self._rows(runs, cells)

    def estimate(self, runs: Sequence[Run]) -> float:
        """Their seconds."""
        cpus = local_cpus() if is_private(self._address) else self._connected().cpus
        cpus -= cpus % min((run.solver.cpus for run in runs), default=1)
        seconds = sum(run.cpu_seconds + _OVERHEAD_SECONDS * run.solver.cpus for run in runs)
        return seconds / max(1, min(cpus, sum(run.solver.cpus for run in runs)))

    def _make_with_progress(
        self, runs: Sequence[Run], cells: dict[str, Any], write: Callable[[], object]
    ) -> None:
        if not runs:
            return
        whole, work = self.estimate(runs), sum(run.cpu_seconds for run in runs)
        self.say(f"making {counted(len(runs), 'run')} will take about {duration(whole)}")
        self._connected()
        began = written_at = time.monotonic()
        done = 0.0
        for count, (run, made) in enumerate(self._make(runs), start=1):
            cells[run.key] = made
            now, row, done = time.monotonic(), run.row(made), done + run.cpu_seconds
            # The first estimate gives way to the pace so far, which at first includes loading.
            left = (1 - (share := done / work)) * ((1 - share) * whole + now - began)
            verdict = f"failed: {row.problem}" if row.problem else f"{row.cost:,}"
            self.say(
                f"[{count}/{len(runs)}, {duration(left)} left] "
                f"{row.instance}  {row.solver}  seed {row.seed}  {verdict}"
            )
            if now > written_at + _SECONDS_BETWEEN_TABLES:
                written_at = now
                write()

    def _make(self, runs: Sequence[Run]) -> Iterator[tuple[Run, dict[str, Any]]]:
        if not runs:
            return
        code = {s: portfolio_digest(s.portfolio) for s in {run.solver for run in runs}}
        requests = [run.request(number) for number, run in enumerate(runs)]
        for done in self._connected().run(self._instances, requests):
            run, outcome = runs[done.number], done.value or Outcome({"problem": done.problem}, {})
            if portfolio_digest(run.solver.portfolio) != code[run.solver]:
                outcome.cells["problem"] = "its heuristic's source changed during the experiment"
            yield run, self._store.keep(run.key, outcome)

    def _connected(self) -> Executor:
        if not self._executor:
            arrays = (a for each in self._instances.values() for a in each.arrays().values())
            size = sum(getattr(array, "nbytes", 0) for array in arrays)
            self._executor = Executor(self._address, self._demand, size, self.say)
            self._closing.callback(self._executor.close)
        return self._executor

    def _stored(self, runs: Sequence[Run]) -> dict[str, Any]:
        return {run.key: cells for run in runs if (cells := self._store.result(run.key))}

    def _rows(self, runs: Sequence[Run], cells: dict[str, Any]) -> list[Row]:
        rows = (run.row(cells[run.key]) for run in runs if run.key in cells)
        return [row.scored(self._experiment.reference.get(row.instance)) for row in rows]

    def _describe(self, description: Description) -> None:
        with saving(path := self._store.folder / saved.DESCRIPTION):
            write_atomically(path, description.model_dump_json(indent=1, fallback=repr) + "\n")


def _missing(runs: Sequence[Run], cells: dict[str, Any]) -> list[Run]:
    """Two solvers may differ only in name."""
    return list({run.key: run for run in runs if run.key not in cells}.values())


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
