import csv
import sys

import pytest

import roadef_ray as rr
from tests.support import IMPROVABLE_MODEL, ORIGINAL, invoke

PEER = """
import sys
options = dict(zip(sys.argv[2::2], sys.argv[3::2]))
assert list(options) == ["-t", "-p", "-i", "-o", "-s"]
open(sys.argv[0] + ".calls", "a").write("x")
open(options["-p"], "w").write("vandalised")
open(options["-o"], "w").write(sys.argv[1])
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"model_t.txt": IMPROVABLE_MODEL, "assignment_t.txt": ORIGINAL, "peer.py": PEER}
    for name, text in (files | {"reference.csv": "instance,best_known\nt,200\n"}).items():
        (tmp_path / name).write_text(text)

    def bench(*options):
        done = invoke("bench", ".", "-t", 20, "--reference", "reference.csv", *options)
        rows = list(csv.DictReader((tmp_path / "bench.csv").read_text().splitlines()))
        assert done.exit_code == any(row["problem"] for row in rows)
        return done.stdout, rows

    return bench


@pytest.mark.slow
def test_results_are_verified_scored_and_not_made_twice(bench, tmp_path):
    peers = [f"--peer={sys.executable} peer.py {answer}" for answer in ("0,2,0", "0,0,0")]
    table, (ours, lazy, wrong) = bench(*peers)
    initial = int(lazy["initial_cost"])
    assert int(ours["cost"]) < int(lazy["cost"]) == initial
    assert float(lazy["score"]) == pytest.approx(100 * (initial - 200) / initial)
    assert (wrong["cost"], wrong["score"]) == ("", "") and "infeasible" in table
    assert (tmp_path / "model_t.txt").read_text() == IMPROVABLE_MODEL

    _, rows = bench(*peers, "-s", 1, "-s", 2)
    assert len(rows) == 6 and rows[0] == ours
    assert (tmp_path / "peer.py.calls").read_text() == "x" * 5, "the failure is tried again"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--csv", "reference.csv"], "other than benchmark results"),
        (["--column", "best"], "no column 'best'"),
        (["--only", "b_*"], "no matching"),
        (["--peer", "./absent"], "not an executable"),
    ],
)
def test_bad_input_is_refused(bench, options, message):
    with pytest.raises(rr.InputError, match=message):
        bench(*options)


@pytest.mark.slow
def test_seeds_are_summed_up_and_emulated_runs_are_called_so(bench):
    table, rows = bench("-t", 1, "--emulate", 1, "-s", 1, "-s", 2, "-s", 3)
    assert {row["solver"] for row in rows} == {"default, 1 emulated"}
    best, median, worst = sorted(int(row["cost"]) for row in rows)
    assert f"3 {median} {best} {worst}" in " ".join(table.replace(",", "").split())


@pytest.mark.slow
def test_a_changed_portfolio_is_run_again_and_its_old_result_is_kept(bench, tmp_path):
    for effort in (5, 5, 6):
        (tmp_path / "p.yaml").write_text(f"heuristics: [{{name: adaptive, effort: {effort}}}]")
        _, rows = bench("-t", 1, "--emulate", 1, "-c", "p.yaml")
        assert len(rows) == 1 and len(list(tmp_path.glob("bench.csv.runs/runs/*"))) == effort - 4
    assert len((tmp_path / "bench.csv.runs/earlier.csv").read_text().splitlines()) == 2
