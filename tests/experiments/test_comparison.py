import csv
import json

import numpy as np
import pytest
from scipy import stats

import roadef_ray as rr
from roadef_ray.reporting.experiment.latex import latex_table
from roadef_ray.reporting.experiment.rows import PROCESS_COLUMNS, read_rows, write_rows
from roadef_ray.reporting.experiment.saved import Results
from roadef_ray.reporting.experiment.statistics import holm, signed_rank
from tests.experiments.made_up import INITIAL, results, row, write_folder
from tests.support import invoke


def test_a_clear_winner_is_named_with_its_margin():
    comparison = rr.compare(results({"slow": 10**7, "fast": 0}))
    (pair,) = comparison.pairs
    assert (pair.wins, pair.ties, pair.losses, pair.better) == (0, 0, 8, "fast")
    assert pair.p == pair.p_adjusted == 2 / 2**8
    assert str(comparison).startswith("fast is better than slow, typically by 1 % of the original")
    assert [each.mean_rank for each in comparison.solvers] == [2, 1]


def test_many_seeds_do_not_make_up_for_few_instances():
    comparison = rr.compare(results({"a": 10**7, "b": 0}, instances=5, seeds=30))
    assert comparison.pairs[0].better is None
    assert "cannot tell" in str(comparison) and "at least 6 instances" in str(comparison)
    assert "On i0 alone, the median of b is" in str(comparison)


def test_equal_solvers_are_not_told_apart():
    comparison = rr.compare(results({"a": 0, "b": 0}, noise=0))
    assert comparison.pairs[0][2:8] == (0, 8, 0, 1, 1, None)


@pytest.mark.parametrize("count", [7, 12, 30])
def test_p_is_scipys_with_ties_and_zeros_too(count):
    differences = np.random.default_rng(count).integers(-3, 6, count) / 8
    assert signed_rank(list(differences)).p == pytest.approx(stats.wilcoxon(differences).pvalue)


def test_holms_adjustment_can_take_a_winner_away():
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    pairs = rr.compare(results({"a": 0, "b": 10**5, "c": 10**6}, instances=6)).pairs
    assert all(pair.p < 0.05 < pair.p_adjusted and not pair.better for pair in pairs)


def test_failed_runs_are_no_results_and_are_mentioned():
    rows = [*results({"a": 0, "b": 0}).rows, row("i0", "b", 9, 1, problem="it died")]
    comparison = rr.compare(Results(rows))
    assert [(each.runs, each.failed) for each in comparison.solvers] == [(40, 0), (41, 1)]
    assert min(each.best for each in comparison.instances) > 1 and "1 of b" in str(comparison)


def test_ranks_leave_out_an_instance_that_a_solver_lacks():
    rows = [row("x", "a", 1, 5), row("x", "b", 1, 6), row("y", "b", 1, 1)]
    comparison = rr.compare(Results(rows))
    assert [each.mean_rank for each in comparison.solvers] == [1, 2] and "1 of 2" in str(comparison)


def test_the_command_writes_json_and_latex(tmp_path):
    write_folder(tmp_path, results({"a": 10**5, "b": 0}).rows)
    shown = invoke("compare", tmp_path, "--baseline", "b", "--json", "--latex", tmp_path / "t.tex")
    found = json.loads(shown.stdout)
    assert list(found["solvers"][0]) == ["name", "runs", "failed", "mean_rank", "score"]
    assert found["pairs"][0]["better"] == "b"
    assert [each["p"] is None for each in found["instances"][:2]] == [False, True]
    assert (tmp_path / "t.tex").read_text().count("\\textbf") == 8
    with pytest.raises(rr.InputError, match="no solver is called"):
        invoke("compare", tmp_path, "--baseline", "c")
    with pytest.raises(rr.InputError):
        invoke("compare", tmp_path, "--latex", tmp_path / "runs.csv")


def test_names_stay_text_in_latex_and_csv(tmp_path):
    name = "=1+1\n\\input{x} 5% & _"
    rows = [row(name, name, 1, 5), row(name, "'=b", 1, 6)]
    table = latex_table(rr.compare(Results(rows)))
    assert "\\input" not in table and "\\textbackslash{}input\\{x\\} 5\\% \\& \\_" in table
    write_rows(path := tmp_path / "r.csv", rows)
    assert read_rows(path) == rows
    with path.open(newline="") as file:
        assert not [cell for line in csv.reader(file) for cell in line if cell.startswith("=")]


def test_a_table_of_whole_processes_is_read_and_its_limits_are_kept_apart(tmp_path):
    rows = [row("x", "a", 1, 5), row("x", "a", 1, 4, time_limit=60)]
    write_rows(path := tmp_path / "bench.csv", rows, PROCESS_COLUMNS)
    assert [each.name for each in rr.compare(path).solvers] == ["a in 10 s", "a in 60 s"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "holds no run"),
        ([row("x", "a", 1, 5)] * 2, "twice"),
        ([row("x", "a", 1, 5), row("x", "b", 1, 5, initial_cost=INITIAL + 1)], "two different"),
    ],
)
def test_what_cannot_be_compared_is_refused(tmp_path, rows, message):
    write_rows(path := tmp_path / "r.csv", rows)
    with pytest.raises(rr.InputError, match=message):
        rr.compare(path)


@pytest.mark.parametrize("separator", [";", "\t", ", "])
def test_a_table_that_a_spreadsheet_has_saved_is_read(tmp_path, separator):
    write_rows(path := tmp_path / "r.csv", rows := [row("x", "a", 1, 5)])
    saved = path.read_text().replace("instance", " Instance") + " \n" + "," * 12
    path.write_text(saved.replace(",", separator))
    assert read_rows(path) == rows
