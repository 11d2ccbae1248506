"""The pool in a run folder."""

import json
import shutil

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.reporting.run.saved import read_run
from tests.support import ROOT, SMALL, file_cost, invoke, true_cost

FIELDS = ("id", "cost", "finder", "seconds", "parents")


@pytest.fixture(scope="module")
def ended(compiled, small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    portfolio = rr.Portfolio(heuristics=["vns", "annealing"], pool={"good_enough": 1.5})
    return folder, rr.solve(
        small, portfolio=portfolio, iterations=3 * 10**7, cpus=2, run_dir=folder
    )


def test_the_command_shows_and_exports_what_the_result_has(ended, tmp_path):
    folder, result = ended
    shown = json.loads(invoke("pool", folder, "--json", "--export", tmp_path).stdout)
    assert shown["best"]["cost"] == result.cost and result.pool.quality and result.pool.diverse
    for name in ("quality", "diverse", "lineage"):
        kept = [[getattr(each, key) for key in FIELDS] for each in getattr(result.pool, name)]
        assert [[each[key] for key in FIELDS] for each in shown[name]] == json.loads(
            json.dumps(kept)
        )
    for member in (shown["best"], *shown["quality"], *shown["diverse"]):
        assert file_cost(SMALL, member["file"]) == member["cost"]
    ids = {each["id"] for each in shown["lineage"]}
    assert all(set(each["parents"]) <= ids for each in shown["lineage"]) and "original" in ids
    assert f"{result.pool.diverse[0].cost:,}" in invoke("pool", folder).stdout


def test_each_actor_has_its_counts(ended):
    """One that starts late may never beat what it adopts, so the pool says whose entries count."""
    _, result = ended
    members = result.pool.best, *result.pool.quality, *result.pool.diverse
    finders = list({member.id: member.finder for member in members}.values())
    assert sum(actor.entered for actor in result.actors) > 1
    for actor in result.actors:
        assert actor.offered >= actor.entered >= finders.count(actor.name)
        assert actor.entered or actor.adopted


def test_both_sets_and_the_lineage_come_back_to_a_resumed_runs_actors(ended, small):
    folder, before = ended

    class Draws(rr.Heuristic):
        def run(self, context):
            context.record(cost=context.sample("diverse").cost)

    portfolio = rr.Portfolio(heuristics=[Draws()], pool={"good_enough": 1.5})
    after = rr.solve(small, portfolio=portfolio, resume=folder)
    assert after.actors[0].figures["cost"] in [member.cost for member in before.pool.diverse]
    for name in ("quality", "diverse", "lineage"):
        ids = ({each.id for each in getattr(run.pool, name)} for run in (before, after))
        assert next(ids) == next(ids)


def test_a_solution_that_is_newer_than_the_pools_file_is_the_best(ended, small, tmp_path):
    folder = shutil.copytree(ended[0], tmp_path / "run")
    rr.solve(small, run_dir=tmp_path / "early", target_gap=0.9999)
    shutil.copy(tmp_path / "early/pool.npz", folder)
    assert json.loads(invoke("pool", folder, "--json").stdout)["best"]["cost"] == ended[1].cost


def test_a_folder_from_before_pools_were_kept_has_its_best():
    shown = json.loads(invoke("pool", ROOT / "tests/reporting/format_1", "--json").stdout)
    cost = json.loads((ROOT / "tests/reporting/format_1/result.json").read_text())["cost"]
    assert (shown["best"]["cost"], shown["quality"]) == (cost, [])


@pytest.mark.parametrize("damage", ["version", "name", "machine"])
def test_a_damaged_pool_is_refused_with_a_way_round_it(ended, small, tmp_path, damage):
    file, best = shutil.copytree(ended[0], tmp_path / "run") / "pool.npz", ended[1].pool.best.id
    arrays = dict(np.load(file))
    old, new = {"version": ('version":1', 'version":2'), "name": (best, "../x")}.get(damage, "  ")
    arrays["index"] = np.frombuffer(
        arrays["index"].tobytes().replace(old.encode(), new.encode()), "u1"
    )
    arrays[best] = arrays["../x"] = arrays[best] + 9_999 * (damage == "machine")
    np.savez(file, **arrays)
    with pytest.raises(rr.InputError, match=r"pool\.npz: is damaged .*remove that file"):
        rr.solve(small, resume=file.parent)


def test_a_pool_of_format_1_opens_whole():
    run = read_run(stored := ROOT / "tests/reporting/pool_1")
    instance, index = rr.generate(200, 10, 2, seed=1), np.load(stored / "pool.npz")["index"]
    for name, members in {"quality": run.pool.quality, "diverse": run.pool.diverse}.items():
        assert [member.id for member in members] == json.loads(index.tobytes())[name] != []
        assert all(true_cost(instance, member.assignment) == member.cost for member in members)
    assert run.pool.lineage[-1].id == "original"
    resumed = rr.solve(instance, resume=stored, target_cost=run.pool.best.cost).pool
    assert [member.id for member in resumed.quality] == [member.id for member in run.pool.quality]
