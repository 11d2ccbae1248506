"""The runs are made up, but for those of the last test."""

import csv
import math

import pytest
import yaml

import roadef_ray as rr
from roadef_ray.experiments.engine import Engine
from tests.support import SMALL, invoke


def shapes(seeds):
    return [{"generate": {"processes": 30, "machines": 5, "seed": seed}} for seed in seeds]


KEYS = {
    "instances": shapes(range(4)),
    "test_instances": shapes(range(10, 16)),
    "portfolios": {"a": {"heuristics": ["annealing"]}},
    "vary": {
        "annealing.cooling": {"low": 0.1, "high": 0.99},
        "annealing.reset_after": {"low": 1, "high": 100, "log": True},
        "pool.share": [True, False],
    },
    "seeds": [1, 2],
    "iterations": 1000,
}


@pytest.fixture
def made(monkeypatch):
    """The runs so far. Cooling at 0.5 is best, unless `made.cost` says otherwise."""
    from roadef_ray.experiments.runs import Outcome

    class Made(list):
        def cost(self, run, cooling):
            return 1_000 + int(10**5 * abs(cooling - 0.5))

    def make(engine, runs):
        for run in runs:
            made.append(run)
            cost = made.cost(run, run.solver.actors[0].cooling)
            cells = {"cost": cost, "problem": None if cost else "it died"}
            yield run, engine._store.keep(run.key, Outcome(cells, {}))

    monkeypatch.setattr(Engine, "_make", make)
    monkeypatch.setattr(Engine, "_connected", lambda _: None)
    return (made := Made())


@pytest.mark.slow
def test_it_finds_the_key_that_matters_drops_the_poor_early_and_resumes(made, tmp_path):
    tuned = rr.tune(KEYS, tmp_path, trials=40, output=tmp_path / "tuned.yaml")
    assert math.isclose(tuned.values["annealing.cooling"], 0.5, abs_tol=0.05)
    assert isinstance(tuned.values["annealing.reset_after"], int)
    assert max(tuned.importance, key=tuned.importance.get) == "annealing.cooling"
    assert rr.read_portfolio(tmp_path / "tuned.yaml") == tuned.portfolio
    assert tuned.gain > 0 and tuned.comparison.pairs[0].better == "tuned"
    trials = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert len(trials) == 40 and {each["runs"] for each in trials} >= {"2", "8"}
    tests = {each.instance for each in tuned.comparison.instances}
    assert len(tests) == 6 and tests.isdisjoint(run.case.name for run in made[:-24])

    made.clear()
    assert rr.tune(KEYS, tmp_path, trials=40).values == tuned.values and not made


def test_a_gain_that_does_not_carry_over_is_called_none(made, tmp_path):
    made.cost = lambda run, cooling: 10**6 + int(1000 * cooling) * (1 if run.seed <= 2 else -1)
    tuned = rr.tune(KEYS | {"test_instances": []}, tmp_path, trials=8)
    assert {row.seed for row in tuned.comparison.results.rows} == {3, 4}
    assert tuned.gain < 0 and "shows no gain" in str(tuned)


def test_a_setting_whose_run_fails_cannot_win(made, tmp_path):
    made.cost = lambda run, cooling: None if cooling < 0.7 and run.seed == 2 else int(1e4 * cooling)
    (path := tmp_path / "e.yaml").write_text(yaml.safe_dump(KEYS))
    done = invoke("tune", path, "--trials", 24, "--out", tmp_path / "t", "-o", tmp_path / "o.yaml")
    assert done.exit_code == 1 and "it died" in done.stderr
    assert rr.read_portfolio(tmp_path / "o.yaml").heuristics[0].heuristic.cooling >= 0.7


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"portfolios": ["j33", "j33_all"]}, "one portfolio"),
        ({"vary": {}}, "is required"),
        ({"vary": {"annealing.cooling": {"low": 0.5, "high": 1}}}, "less than 1"),
        ({"vary": {"annealing.cooling": {"low": 0.9, "high": 0.5}}}, "below"),
        ({"test_instances": shapes([0])}, "could not judge"),
    ],
)
def test_what_cannot_be_tuned_is_refused(tmp_path, given, message):
    with pytest.raises(rr.InputError, match=message):
        rr.tune(KEYS | given, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.extended
def test_real_runs_in_several_batches(compiled, tmp_path):
    keys = KEYS | {"instances": str(SMALL[0]), "test_instances": [], "seeds": "1-3"}
    tuned = rr.tune(keys, tmp_path, trials=2)
    assert not tuned.failed and [each.runs for each in tuned.comparison.solvers] == [3, 3]
