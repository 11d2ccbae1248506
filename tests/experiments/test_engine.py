"""Real runs, side by side on a private Ray."""

import re
import signal
import subprocess

import psutil
import pytest

import roadef_ray as rr
from roadef_ray.experiments.engine import Engine
from roadef_ray.reporting.experiment.curves import Curves
from roadef_ray.reporting.experiment.rows import read_rows
from roadef_ray.reporting.experiment.saved import read_results
from tests.support import COMMAND, SMALL, file_cost, invoke, is_gone, run, solved, wait_until

MINE = """
import numba, roadef_ray as rr
RUNS = []
@numba.njit
def count(trials):
    return trials
class Fresh(rr.Heuristic):
    def run(self, context):
        is_loaded, _ = bool(count.signatures), context.record(count(5))
        assert is_loaded, "its kernel compiles on the clock"
        assert not RUNS, "a variable was carried over"
        RUNS.append(1)
"""
FRAIL = """
import os, roadef_ray as rr
class Frail(rr.Heuristic):
    def run(self, context):
        context.record(1)
        if os.path.exists(__file__ + ".fails"):
            1 / 0
"""
GRID = f"""
instances: {SMALL[0]}
portfolios:
  default: default
  mine: {{heuristics: ["mine:Fresh"]}}
  raises: {{heuristics: ["frail:Frail"]}}
seeds: 1-2
iterations: 1M
"""


def test_a_solver_that_leaves_cpus_unused_is_pointed_out(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(Engine, "_make_with_progress", lambda *_: None)
    keys = {"instances": SMALL[0], "portfolios": ["default", "j33"], "time_limit": 1, "emulate": 3}
    rr.bench(keys, tmp_path, progress=True)
    notices = re.findall(r"(\w+) emulate=3.* has (\d) actors for 3 CPUs", capsys.readouterr().err)
    assert notices == [("j33", "2")]


def test_a_grid_lists_what_failed_and_then_does_only_what_is_missing(compiled, tmp_path):
    files = {"mine.py": MINE, "frail.py": FRAIL, "frail.py.fails": "", "e.yaml": GRID}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    command, out = ["bench", tmp_path / "e.yaml", "--out", tmp_path / "out"], tmp_path / "out"

    done = run(*command)
    assert done.returncode == 1 and re.search(r"6 runs .*\n.* will take about", done.stderr)
    first = {(row.solver, row.seed): row for row in read_results(out).rows}
    assert {name for (name, _), row in first.items() if row.status == "ok"} == {"default", "mine"}
    assert "ZeroDivisionError" in first["raises", 1].problem and first["raises", 2].cost is None
    assert done.stderr.count("\nfailed: ") == 2
    late = first["default", 2]
    assert file_cost(SMALL, out / late.folder / "solution.txt") == late.cost
    alone = solved(*SMALL, "--cpus", 1, "-s", 2, "--iterations", 10**6, "-o", tmp_path / "alone")
    assert alone["cost"] == late.cost

    (tmp_path / "frail.py.fails").unlink()
    (tmp_path / "mine.py").write_text(MINE + "# changed")
    done = run(*command)
    assert done.returncode == 0 and "making 4 runs" in done.stderr, done.stderr
    assert [row for row in read_results(out).rows if row.solver == "default"][1] == late
    assert [row.solver for row in read_rows(out / "earlier.csv")] == ["mine", "mine"]
    assert not Curves(read_results(out)).missing


@pytest.mark.extended
def test_a_killed_experiment_leaves_nothing_running_and_goes_on(compiled, tmp_path):
    keys = f"instances: {SMALL[0]}\nseeds: 1-2\ntime_limit: 1\ncpus: 2\nemulate: 3"
    (path := tmp_path / "e.yaml").write_text(keys)
    out = tmp_path / "out"
    process = subprocess.Popen([*COMMAND, "bench", path, "--out", out], stderr=subprocess.DEVNULL)
    try:
        (kept, *_) = wait_until(lambda: list(out.glob("runs/*/row.json")))
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(rr.InputError, match="another benchmark"):
            invoke("bench", path, "--out", out)
        family, written_at = psutil.Process(process.pid).children(True), kept.stat().st_mtime_ns
    finally:
        process.kill()
        process.wait()
    wait_until(lambda: all(map(is_gone, family)), seconds=30)

    results = rr.bench(path, out)
    assert len(results.rows) == 4 and not results.failed and kept.stat().st_mtime_ns == written_at
    assert {row.solver for row in results.rows} == {"default cpus=2", "default emulate=3"}
    assert all(row.cost < row.initial_cost for row in results.rows)
    assert rr.bench(path, out).rows == results.rows
