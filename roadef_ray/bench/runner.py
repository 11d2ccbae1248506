"""Instances x seeds x solvers."""

import contextlib
import fnmatch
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
from typing import NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import require_writable
from roadef_ray.bench.emulation import emulate
from roadef_ray.bench.results import Row, read_rows, write_rows
from roadef_ray.bench.solvers import MODEL, ORIGINAL, OUTPUT, Solver
from roadef_ray.problem.bounds import gap, lower_bound
from roadef_ray.problem.evaluation import evaluate, require_feasible
from roadef_ray.problem.formats import read_instance, read_solution

_GRACE_SECONDS = 5


class Case(NamedTuple):
    name: str
    model: Path
    original: Path


def find_cases(folder: Path, patterns: Sequence[str]) -> list[Case]:
    cases = []
    for model in sorted(folder.glob("model_*")):
        rest = model.name.removeprefix("model_")
        case = Case(
            rest.removesuffix(".gz").removesuffix(".txt"), model, folder / f"assignment_{rest}"
        )
        if any(fnmatch.fnmatch(case.name, pattern) for pattern in patterns or ["*"]):
            if not case.original.is_file():
                raise InputError(f"{case.original}: is missing, and {model.name} needs it")
            cases.append(case)
    if not cases:
        raise InputError(f"{folder}: holds no {'matching ' * bool(patterns)}model_NAME.txt")
    return cases


def run_all(
    cases: Sequence[Case],
    seeds: Sequence[int],
    solvers: Sequence[Solver],
    time_limit: int,
    reference: Mapping[str, int],
    results: Path,
) -> Iterator[Row]:
    """Yield each run's row. Runs that `results` already holds are not made again."""
    require_writable(results)
    rows = {(r.instance, r.solver, r.seed, r.time_limit): r for r in read_rows(results)}
    for case, seed, solver in itertools.product(cases, seeds, solvers):
        key = (case.name, solver.name, seed, time_limit)
        row = rows.get(key) or (_emulate if solver.emulated else _run)(
            case, solver, seed, time_limit
        )
        rows[key] = row.scored(reference.get(case.name))
        write_rows(results, list(rows.values()))
        yield rows[key]


def _emulate(case: Case, solver: Solver, seed: int, time_limit: int) -> Row:
    instance = read_instance(case.model, case.original)
    initial = require_feasible(instance, instance.original, f"{case.original}: the original")
    outcome = emulate(instance, solver.emulated, time_limit, seed, solver.pool)
    return Row(
        instance=case.name,
        solver=solver.name,
        seed=seed,
        time_limit=time_limit,
        cost=outcome.cost,
        initial_cost=initial.cost,
        gap=gap(outcome.cost, lower_bound(instance)),
        seconds=round(outcome.seconds, 2),
        trials_per_second=outcome.trials_per_second,
    )


def _run(case: Case, solver: Solver, seed: int, time_limit: int) -> Row:
    instance = read_instance(case.model, case.original)
    initial = require_feasible(instance, instance.original, f"{case.original}: the original")
    with tempfile.TemporaryDirectory(prefix="roadef-bench-") as name:
        scratch = Path(name)
        shutil.copyfile(case.model, scratch / MODEL)
        shutil.copyfile(case.original, scratch / ORIGINAL)
        began = time.monotonic()
        problem = _execute(solver, solver.command(time_limit, seed), scratch, time_limit)
        row = Row(
            instance=case.name,
            solver=solver.name,
            seed=seed,
            time_limit=time_limit,
            initial_cost=initial.cost,
            seconds=round(time.monotonic() - began, 2),
            problem=problem,
        )
        try:
            verdict = evaluate(instance, read_solution(scratch / OUTPUT, instance))
        except InputError:
            row.problem = problem or "no readable solution"
            return row
        if not (solver.is_peer or problem):
            actors = json.loads((scratch / "stdout").read_text().splitlines()[-1])["actors"]
            rates = [actor["trials_per_second"] for actor in actors]
            row.trials_per_second = sum(rates) // len(rates) if rates else None
    if verdict.feasible:
        row.cost, row.gap = verdict.cost, gap(verdict.cost, lower_bound(instance))
    else:
        row.problem = f"infeasible: {verdict.violations[0]}"
    return row


def _execute(solver: Solver, command: list[str], scratch: Path, time_limit: int) -> str | None:
    """Return what went wrong, if anything."""
    environment = dict(os.environ)
    if not solver.is_peer:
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
    if status == 2 and not solver.is_peer:
        raise InputError(f"{solver.name}: {complaint.removeprefix('roadef-ray: error: ')}")
    return f"exit status {status}: {complaint[:200]}".rstrip(": ") if status else None
