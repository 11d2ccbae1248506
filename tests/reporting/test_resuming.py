"""Going on from a run folder. `target_gap` ends these runs before they search."""

import json
import shutil

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided.checkpoint import Anneal, SavedAnneal
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.reporting.run.resuming import read_for_resuming, write_checkpoints
from roadef_ray.search.link import LocalLink
from tests.support import ROOT, SMALL, alone, invoke, pool_of, true_cost

ANNEAL = Anneal("divided", 1e-3, 100, effort=500, fraction=0.4)


@pytest.fixture(scope="module")
def large():
    return rr.generate(8_000, 800, 2, seed=1)


@pytest.fixture
def folder(large, tmp_path):
    rr.solve(large, run_dir=tmp_path / "run", target_gap=0.9999)
    prices = np.full(large.capacity.shape, 40, np.float32)
    saved = SavedAnneal(ANNEAL, large.original, prices)
    write_checkpoints(tmp_path / "run", {"master": saved.as_checkpoint()})
    return tmp_path / "run"


def test_a_run_that_replaces_the_one_it_resumes_keeps_the_checkpoint(large, folder):
    rr.solve(large, resume=folder, run_dir=folder, overwrite=True, target_gap=0.9999)
    checkpoint = SavedAnneal.of(read_for_resuming(folder, large, [Master]).checkpoints["master"])
    assert checkpoint.anneal == ANNEAL and (checkpoint.prices == 40).all()


@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_run_that_does_not_go_on_with_the_anneal_leaves_no_checkpoint(large, folder, is_resumed):
    settings = {"resume": folder, "portfolio": "j33", "cpus": 4} if is_resumed else {}
    rr.solve(large, run_dir=folder, overwrite=True, target_gap=0.9999, **settings)
    assert not read_for_resuming(folder, large, [Master]).checkpoints


def test_a_folder_of_format_1_is_resumed_from_its_solution(tmp_path):
    old = shutil.copytree(ROOT / "tests/reporting/format_1", tmp_path / "run")
    cost = json.loads((old / "result.json").read_text())["cost"]
    assert rr.solve(rr.generate(30, 5, 2), resume=old, target_cost=cost).history[0].cost == cost


@pytest.mark.slow
def test_a_checkpoint_of_format_1_is_gone_on_with(large):
    beginning = read_for_resuming(ROOT / "tests/reporting/checkpoint_1", large, [Master])
    stored = np.load(ROOT / "tests/reporting/checkpoint_1/checkpoint.npz")
    (pool := pool_of(large, beginning.start.assignment)).shared.resume(beginning.checkpoints)
    lease = pool.shared.get(Master, large).next_part("local", None, 10**7, 1, 0)
    assert (lease.part.assignment == stored["assignment"][lease.part.processes]).all()
    assert (lease.prices == stored["prices"][lease.part.machines]).all()
    Adaptive().run(alone(large, 10_000_000, link=LocalLink(pool)))
    assert true_cost(large, pool.best.assignment) <= beginning.start.cost
    before, after = map(SavedAnneal.of, (stored, pool.shared.checkpoints()["master"]))
    assert after.anneal.cost_before == before.anneal.cost_before and after.anneal.fraction == 1


def test_another_instances_run_is_refused(large, folder):
    with pytest.raises(rr.InputError, match="another model or original"):
        rr.solve(large.replace(service_move_weight=11), resume=folder)


def test_a_start_and_a_run_are_told_apart(large, folder):
    with pytest.raises(rr.InputError, match="not both"):
        rr.solve(large, start=large.original, resume=folder)
    with pytest.raises(rr.InputError, match="is not a run folder"):
        rr.solve(large, resume=folder / "solution.txt")
    with pytest.raises(rr.InputError, match="--resume"):
        invoke("solve", *SMALL, "--start", folder, "-o", folder / "out")


@pytest.mark.parametrize(
    "damage",
    [
        {"anneal": "{"},
        {"anneal": json.dumps(vars(ANNEAL) | {"row": "tight"})},
        {"anneal": json.dumps(vars(ANNEAL) | {"fraction": 2})},
        {"assignment": np.zeros(8_000, int)},
        {"assignment": np.full(8_000, 800)},
        {"prices": np.ones((800, 3))},
        {"prices": np.full((800, 2), np.nan)},
        {"prices": np.array([{}])},
        None,
    ],
)
def test_a_damaged_checkpoint_is_refused_with_a_way_round_it(large, folder, damage):
    file = folder / "checkpoint.npz"
    if damage:
        with np.load(file) as arrays:
            fields = dict(arrays) | damage
        np.savez(file, **fields)
    else:
        file.write_bytes(file.read_bytes()[:999])
    with pytest.raises(rr.InputError, match=r"checkpoint\.npz: is damaged .*--start"):
        rr.solve(large, resume=folder)
