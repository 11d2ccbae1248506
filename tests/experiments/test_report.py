import shutil

import pytest

import roadef_ray as rr
from roadef_ray.reporting.experiment.charts import Charts
from roadef_ray.reporting.experiment.curves import Curves
from roadef_ray.reporting.experiment.saved import SolverFacts, read_results
from roadef_ray.reporting.run.saved import read_run
from tests.browser import rendered
from tests.experiments.made_up import INITIAL, results, row, write_folder
from tests.support import ROOT, invoke

STORED = ROOT / "tests/experiments/format_1"


def charts_of(folder):
    found = read_results(folder)
    return {chart.name: chart for chart in Charts(rr.compare(found), Curves(found))}


def test_the_speed_up_is_that_of_the_runs(tmp_path):
    facts = {f"a{n}": SolverFacts(portfolio="a", cpus=n) for n in (1, 2, 8)}
    write_folder(tmp_path, results(dict.fromkeys(facts, 0), 2, 3, noise=0).rows, facts)
    lines = charts_of(tmp_path)["speed-up"].draw.keywords["lines"]
    assert lines["a"] == pytest.approx({1: 1, 2: 2, 8: 8}, rel=0.03)


def test_a_keys_effect_is_averaged_over_the_others(tmp_path):
    grid = {f"{x}{y}": (x, y) for x in (0, 1) for y in (0, 1)}
    facts = {n: SolverFacts(portfolio="a", varied={"x": x, "y": y}) for n, (x, y) in grid.items()}
    shifts = {name: 1_000 * x + 10 * y for name, (x, y) in grid.items()}
    write_folder(tmp_path, results(shifts, 1, 1, noise=0).rows, facts)
    effects = charts_of(tmp_path)["effect-x"].draw.keywords["effects"]
    assert effects == {"0": [5 / INITIAL], "1": [1_005 / INITIAL]}


@pytest.mark.slow
def test_the_page_has_its_figures_and_links_and_names_stay_text(tmp_path):
    name = "_<img src=x onerror=\"document.title='hit'\"> $x^$ ../é"
    facts = {f"{name}{n}": SolverFacts(portfolio=name, varied={name: n}, cpus=n) for n in (1, 2)}
    rows = [row(name, solver, seed, 100 + seed) for solver in facts for seed in (1, 2)]
    folder = write_folder(tmp_path / "r", [*rows, row(name, f"{name}1", 3, 0, problem=name)], facts)
    shutil.rmtree(folder / "runs/0")
    invoke("report", folder)
    figures = sorted((folder / "figures").iterdir())
    assert [path.suffix for path in figures] == [".pdf", ".svg"] * 4
    assert figures[0].read_bytes().startswith(b"%PDF") and b"/Type3" not in figures[0].read_bytes()
    page = rendered((folder / "report.html").as_uri(), tmp_path)
    assert page.count("<svg") == 4 and "<img" not in page and "<title>hit" not in page
    assert 'href="./runs/1/"' in page and "lack 1 of the runs" in page


def test_a_report_on_nothing_but_failures(tmp_path):
    invoke("report", write_folder(tmp_path, [row("x", "a", 1, None, problem="it died")]))
    assert "failed: it died" in (tmp_path / "report.html").read_text()


def test_a_stored_experiment_opens_whole():
    found = read_results(STORED)
    assert len(found.rows) == found.description.runs == 2 and not Curves(found).missing
    assert all(read_run(STORED / each.folder).result["cost"] == each.cost for each in found.rows)
    assert set(charts_of(STORED)) >= {"ranks", "targets", "effect-annealing.cooling"}
