"""Timing whole processes, one at a time, as the challenge did."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import require_writable
from roadef_ray.experiments.cases import Case, Files, case_of
from roadef_ray.experiments.emulation import emulate
from roadef_ray.experiments.programs import MODEL, ORIGINAL, OUTPUT, PORTFOLIO, Program
from roadef_ray.experiments.runs import Outcome, cells_of
from roadef_ray.experiments.solvers import Solver, digest_of
from roadef_ray.experiments.store import Store
from roadef_ray.portfolio.files import portfolio_text
from roadef_ray.problem.bounds import gap, lower_bound
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.formats import read_instance, read_solution, solution_text
from roadef_ray.reporting.experiment.rows import PROCESS_COLUMNS, Row, read_rows, write_rows

_GRACE_SECONDS = 5


def run_all(
    instances: Sequence[Files],
    seeds: Sequence[int],
    solvers: Sequence[Program | Solver],
    time_limit: int,
    reference: Mapping[str, int],
    table: Path,
) -> Iterator[Row]:
    """Yield each run's row. One in the table is kept if nothing that it depends on has changed."""
    require_writable(table)
    rows = {r.identity: r for r in (read_rows(table, PROCESS_COLUMNS) if table.exists() else ())}
    store = Store(table.with_name(f"{table.name}.runs"))
    with store.locked():
        for files in instances:
            case = case_of(files.name, read_instance(files.model, files.original))
            for seed, solver in itertools.product(seeds, solvers):
                key = digest_of(case.digest, solver.digest, seed, time_limit)
                old = rows.get((case.name, solver.name, seed, time_limit))
                if not (old and (cells := store.result(key))):
                    store.retire([old] if old else [], PROCESS_COLUMNS)
                    if isinstance(solver, Solver):
                        cells = store.keep(key, _emulate(case, solver, seed, time_limit))
                    else:
                        cells = store.keep(key, _run(files, case, solver, seed, time_limit))
                names: dict[str, Any] = {"instance": case.name, "solver": solver.name, "seed": seed}
                row = Row(**cells, **names, time_limit=time_limit, initial_cost=case.initial_cost)
                rows[row.identity] = row = row.scored(reference.get(case.name))
                write_rows(table, rows.values(), PROCESS_COLUMNS)
                yield row


def _emulate(case: Case, solver: Solver, seed: int, time_limit: int) -> Outcome:
    try:
        result = emulate(case.instance, solver.actors, time_limit, seed, solver.portfolio.pool)
    except Exception as error:
        return Outcome({"seconds": 0, "problem": f"{type(error).__name__}: {error}"}, {})
    solution = solution_text(result.assignment).encode()
    return Outcome(cells_of(result.as_mapping()), {OUTPUT: solution})


def _run(files: Files, case: Case, program: Program, seed: int, time_limit: int) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="roadef-bench-") as name:
        scratch = Path(name)
        shutil.copyfile(files.model, scratch / MODEL)
        shutil.copyfile(files.original, scratch / ORIGINAL)
        if program.portfolio:
            (scratch / PORTFOLIO).write_text(portfolio_text(program.portfolio))
        began = time.monotonic()
        problem = _execute(program, program.command(time_limit, seed), scratch, time_limit)
        seconds, cells = round(time.monotonic() - began, 2), dict[str, Any](problem=problem)
        if program.portfolio and not problem:
            cells = cells_of(json.loads((scratch / "stdout").read_text().splitlines()[-1]))
        cells["seconds"] = seconds
        try:
            assignment = read_solution(scratch / OUTPUT, case.instance)
        except InputError:
            return Outcome(cells | {"problem": problem or "no readable solution"}, {})
    verdict = evaluate(case.instance, assignment)
    cells |= {"cost": verdict.cost, "gap": gap(verdict.cost, lower_bound(case.instance))}
    if not verdict.feasible:
        cells["problem"] = f"infeasible: {verdict.violations[0]}"
    return Outcome(cells, {OUTPUT: solution_text(assignment).encode()})


def _execute(program: Program, command: list[str], scratch: Path, time_limit: int) -> str | None:
    """Return what went wrong, if anything."""
    environment = dict(os.environ)
    if program.portfolio:
        # A portfolio may name a module in the folder that the benchmark was started from.
        paths = [*environment.get("PYTHONPATH", "").split(os.pathsep), ""]
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths))
    with (scratch / "stdout").open("w") as stdout, (scratch / "stderr").open("w") as stderr:
        process = subprocess.Popen(
            command,
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    try:
        status = process.wait(time_limit + _GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        return "killed, past the time limit"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    complaint = (scratch / "stderr").read_text(errors="replace").strip().rpartition("\n")[2]
    if status == 2 and program.portfolio:
        raise InputError(f"{program.name}: {complaint.removeprefix('roadef-ray: error: ')}")
    return f"exit status {status}: {complaint[:200]}".rstrip(": ") if status else None
