"""From an experiment's keys to its runs. Nothing here starts Ray."""

import shutil
import sys
import threading

import pytest
import yaml

import roadef_ray as rr
from roadef_ray.experiments import solvers
from roadef_ray.experiments.experiment import read_experiment
from roadef_ray.experiments.runs import cells_of
from roadef_ray.experiments.settings import ExperimentSettings
from roadef_ray.heuristics.priced.components import Components
from roadef_ray.heuristics.priced.table import FROM_THE_HEAT, STUCK_ROW, TABLE
from tests.support import ROOT, SMALL, invoke

USUAL = {"instances": str(SMALL[0]), "time_limit": 1}


def runs_of(given):
    read = read_experiment(USUAL | given if isinstance(given, dict) else given)
    return read.runs(read.cases, read.solvers, read.settings.seeds)


def test_keys_vary_only_in_the_portfolios_that_have_them():
    vary = {"annealing.cooling": [0.9, 0.99], "pool.share": [True, False]}
    runs = runs_of({"portfolios": ["default", "j33"], "vary": vary, "seeds": "1-3", "cpus": [2, 4]})
    assert len({run.solver.name for run in runs}) == (2 + 4) * 2 and len(runs) == 36
    (chosen,) = {r.solver for r in runs if r.solver.name.endswith("0.99 pool.share=false cpus=2")}
    assert chosen.actors[1].cooling == 0.99 and not chosen.portfolio.pool.share


def test_a_name_says_if_the_portfolio_has_fewer_actors_than_cpus():
    runs = runs_of({"portfolios": ["default", "j33"], "cpus": 2, "emulate": 16})
    assert {run.solver.name for run in runs} == {
        "default cpus=2",
        "default emulate=16",
        "j33 cpus=2",
        "j33 emulate=16 actors=2",
    }


def test_solvers_take_turns_and_none_has_a_head_start():
    runs = runs_of({"portfolios": ["default", "j33"], "seeds": [1, 2]})
    assert [run.solver.name for run in runs] == ["default", "j33", "j33", "default"]
    assert {(run.solver.cpus, run.solver.portfolio.head_start) for run in runs} == {(2, False)}


def test_a_key_follows_the_content_and_not_the_names(tmp_path, monkeypatch):
    def key(**given):
        return runs_of({"portfolios": {"a": "default"}} | given)[0].key

    for path in SMALL:
        shutil.copy(path, tmp_path / path.name.replace("small", "other"))
    assert key() == key(portfolios={"b": "default"}) == key(instances=str(tmp_path))
    weighted = {"model": str(SMALL[0]), "weights": {"process_move_weight": 9}}
    changes = [{"seeds": 2}, {"time_limit": 2}, {"cpus": 2}, {"emulate": 1}, {"iterations": "1M"}]
    changes += [{"vary": {"adaptive.effort": 9}}, {"instances": [weighted]}, {}]
    keys = {key(**each) for each in changes}
    monkeypatch.setattr(solvers, "release", lambda: "another")
    assert len(keys | {key()}) == len(changes) + 1


def test_a_key_follows_a_users_source_and_what_that_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    source = (
        "import keyed_helper, roadef_ray as rr\nclass A(rr.Heuristic):\n  def run(s, c): pass\n"
    )
    (tmp_path / "keyed.py").write_text(source)
    (tmp_path / "keyed_helper.py").write_text("")
    portfolios = {"a": {"heuristics": ["keyed:A"]}}
    (path := tmp_path / "e.yaml").write_text(yaml.safe_dump(USUAL | {"portfolios": portfolios}))
    keys = [runs_of(path)[0].key, runs_of(path)[0].key]
    for name in ("keyed.py", "keyed_helper.py"):
        with (tmp_path / name).open("a") as file:
            file.write("X = 1\n")
        keys.append(runs_of(path)[0].key)
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_a_key_follows_the_code_of_a_heuristic_from_a_notebook():
    def key(trials, more=""):
        cell = f"class A(rr.Heuristic):\n  def run(s, c): c.record({trials}); {more}"
        exec(cell, names := {"rr": rr, "__name__": "__main__", "lock": threading.Lock()})
        (first,), (again,) = (runs_of({"portfolios": {"a": names["A"]()}}) for _ in range(2))
        assert first.key == again.key
        return first.key

    assert key(1) == key(1) != key(2) != key(2, "lock")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"seed": 1}, "seed: unknown key.*seeds"),
        ({"seeds": "5-1"}, "as in 1-10"),
        ({"seeds": [1, 1]}, "twice"),
        ({"time_limit": None}, "is required"),
        ({"iterations": "lots"}, "50M"),
        ({"iterations": 5, "emulate": 4}, "no 'iterations'"),
        ({"instances": "nowhere/*.txt"}, "no file or folder matches"),
        ({"instances": [str(SMALL[0])] * 2}, "name of its own"),
        ({"instances": [str(SMALL[0]), {"model": str(SMALL[0]), "name": "b"}]}, "same instance"),
        ({"portfolios": "j33", "cpus": 1}, "needs 2 CPUs"),
        ({"portfolios": "absent.yaml"}, "absent.yaml"),
        ({"vary": {"annealing.cooling": [0.9]}}, "no portfolio has it"),
        ({"vary": {"adaptive.effort": [0]}}, "vary.adaptive.effort"),
        ({"vary": {"adaptive.effort": {"low": 1, "high": 9}}}, "for 'tune'"),
        ({"only": {"default": "b_*"}}, "no instance matches"),
        ({"cpus": 1000}, "this machine has"),
    ],
)
def test_a_wrong_key_or_value_is_refused_before_anything_is_written(tmp_path, given, message):
    (path := tmp_path / "e.yaml").write_text(yaml.safe_dump(USUAL | given))
    with pytest.raises(rr.InputError, match=message):
        invoke("bench", path, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_flags_of_the_other_kind_of_benchmark_are_refused():
    with pytest.raises(rr.InputError, match="only to a folder"):
        invoke("bench", ROOT / "experiments/example.yaml", "-t", 5)
    with pytest.raises(rr.InputError, match="only to an experiment"):
        invoke("bench", ROOT / "instances", "--out", "x")


def test_a_folder_with_other_results_is_left_alone(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(rr.InputError, match="another kind"):
        rr.bench(USUAL, tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "mine"


def test_a_run_in_which_an_actor_never_searched_is_no_result():
    actor = dict.fromkeys(("error", "restarts", "offered", "proven_bound", "search_seconds"), 0)
    actors = [actor | {"name": f"a-{n}", "trials": n, "trials_per_second": n} for n in (5, 0)]
    result = {"cost": 1, "gap": 0, "seconds": 1, "stop_reason": "time_limit", "actors": actors}
    assert cells_of(result)["problem"] == "a-0 never searched"
    assert cells_of(result | {"actors": actors[:1]})["problem"] is None


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/*.yaml")), ids=lambda p: p.stem)
def test_a_shipped_experiment_is_valid_and_described(path):
    assert ExperimentSettings(**yaml.safe_load(path.read_text())).instances
    assert any(path.name in page.read_text() for page in ROOT.glob("docs/*.md"))


def test_the_ablations_leave_out_each_component_and_each_row():
    files = (yaml.safe_load(path.read_text()) for path in ROOT.glob("experiments/ablation*.yaml"))
    tried = [portfolio for file in files for portfolio in file["portfolios"].values()]
    switches = [{key: False} for key in Components.model_fields if key != "without_row"]
    # Without the row "divided" nothing is divided, and the last row takes what is left.
    rows = [row.name for row in (*TABLE[:-1], STUCK_ROW) if row is not FROM_THE_HEAT]
    for change in (*switches, *({"without_row": row} for row in rows)):
        assert {"heuristics": [{"name": "adaptive", **change}]} in tried
