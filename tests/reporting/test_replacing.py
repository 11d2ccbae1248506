"""A failure or a kill at any write leaves the stored result to be had."""

import errno
import itertools
import os
import shutil
import subprocess
import sys

import pytest

import roadef_ray as rr
from roadef_ray import plan, solve
from roadef_ray.reporting.folders import ResultFolder, finish_replacing
from roadef_ray.reporting.plan.folder import read_plan_folder
from roadef_ray.reporting.run.saved import read_run
from tests.support import (
    IMPROVABLE_MODEL,
    ROOT,
    file_cost,
    invoke,
    run,
    true_cost,
    write_instance,
)

WRITES = ("fsync", "replace", "rename", "link", "unlink", "mkdir", "rmdir")
CLUSTER = ROOT / "instances/cluster.yaml"


def fails_at(step, how, action):
    """Run the action in a child whose write number `step` goes wrong. False if it has fewer."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    steps = itertools.count()

    def failing(usual):
        def write(*arguments, **options):
            if next(steps) == step:
                if how == "kill":
                    os._exit(9)
                raise OSError(errno.ENOSPC, "No space left on device")
            return usual(*arguments, **options)

        return write

    try:
        for name in WRITES:
            setattr(os, name, failing(getattr(os, name)))
        action()
    finally:
        os._exit(9 if next(steps) > step else 0)


def after_each_failure(stored, tmp_path, how, action):
    """Yields a copy of the stored folder for each write that the action makes on it."""
    for step in itertools.count():
        folder = shutil.copytree(stored, tmp_path / f"step-{step}")
        if not fails_at(step, how, lambda folder=folder: action(folder)):
            assert step > 3
            return
        yield folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "error"])
@pytest.mark.parametrize(
    "way",
    ["resume", *(pytest.param(way, marks=pytest.mark.extended) for way in ("start", "afresh"))],
)
def test_replacing_a_run_never_costs_its_solution_or_checkpoint(tmp_path, how, way):
    stored, instance = ROOT / "tests/reporting/checkpoint_1", rr.generate(8_000, 800, 2, seed=1)
    before, best = contents(stored), read_run(stored).assignment

    def replace(folder):
        begin = {"resume": {"resume": folder}, "start": {"start": best}, "afresh": {}}[way]
        solve(instance, run_dir=folder, overwrite=True, target_gap=0.9999, **begin)

    for folder in after_each_failure(stored, tmp_path, how, replace):
        ended = read_run(folder)
        assert true_cost(instance, ended.assignment) == ended.result["cost"]
        is_kept = any(
            before.items() <= contents(each).items() for each in [folder, *folder.glob("previous")]
        )
        is_superseded = (
            ended.result["stop_reason"] == "target_gap"
            and (ended.assignment == best).all()
            and (folder / "checkpoint.npz").exists() == (way == "resume")
        )
        assert is_kept or is_superseded, folder


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "error"])
def test_replacing_a_plan_never_costs_it(tmp_path, how):
    stored, cluster = ROOT / "tests/planning/format_1", rr.read_cluster(CLUSTER)

    def replace(folder):
        plan(cluster, run_dir=folder, overwrite=True)

    for folder in after_each_failure(stored, tmp_path, how, replace):
        finish_replacing(folder)
        if contents(stored) not in map(contents, [folder, *folder.glob("previous")]):
            assert read_plan_folder(folder).stop_reason == "optimal", folder


@pytest.fixture
def improvable(tmp_path):
    (stored := tmp_path / "stored").mkdir()
    files = write_instance(tmp_path, IMPROVABLE_MODEL)
    best = rr.solve(instance := rr.read_instance(*files), output=stored / "best.txt")
    assert best.cost < best.initial_cost
    return files, instance, stored, best.cost


@pytest.mark.parametrize("how", ["kill", "error"])
def test_replacing_an_output_never_costs_a_better_solution(improvable, tmp_path, how):
    files, instance, stored, cost = improvable

    def replace(folder):
        rr.solve(instance, output=folder / "best.txt", portfolio=["vns"], target_gap=0.9999)

    for folder in after_each_failure(stored, tmp_path, how, replace):
        assert min(file_cost(files, path) for path in folder.glob("best*")) == cost


def test_a_better_output_is_kept_beside_and_the_run_says_so(improvable):
    files, _, stored, cost = improvable
    worse = ["solve", *files, "-o", stored / "best.txt", "--heuristic", "vns", "--target-gap", 0.99]
    assert f"best-cost-{cost}.txt" in invoke(*worse).stderr
    assert file_cost(files, stored / f"best-cost-{cost}.txt") == cost
    assert "kept" not in invoke(*worse).stderr and len(contents(stored)) == 2


def test_a_replaced_run_stays_only_if_it_was_better(improvable, tmp_path):
    files, instance, _, cost = improvable
    settings = {"run_dir": tmp_path / "run", "overwrite": True}
    assert not any(rr.solve(instance, **settings).notes for _ in range(2))
    assert not (tmp_path / "run/previous").exists()
    (note,) = rr.solve(instance, portfolio=["vns"], target_gap=0.9999, **settings).notes
    assert "previous" in note and file_cost(files, tmp_path / "run/previous/solution.txt") == cost


@pytest.mark.slow
def test_a_limit_on_file_sizes_leaves_the_folder_as_the_message_says(tmp_path):
    stored, instance = ROOT / "tests/reporting/checkpoint_1", rr.generate(8_000, 800, 2, seed=1)
    folder, files = shutil.copytree(stored, tmp_path / "run"), [tmp_path / "m", tmp_path / "o"]
    rr.write_model(files[0], instance)
    rr.write_solution(files[1], instance.original)
    options = ["--resume", folder, "--run-dir", folder, "--overwrite", "--target-gap", 0.9999]
    done = run("solve", *files, *options, prefix=["bash", "-c", 'ulimit -f 20; exec "$@"', "-"])
    assert done.returncode == 1 and "unchanged" in done.stderr
    assert contents(folder) == contents(stored) and len(os.listdir(folder)) == len(contents(stored))


def test_a_model_is_not_replaced_unless_its_original_is_too(tmp_path):
    files = write_instance(tmp_path)
    before = contents(tmp_path)
    script = "import os, sys; from roadef_ray.cli.main import main; calls = iter([None])\n"
    script += "def f(_):\n  if next(calls, 1): raise OSError(28, 'full')\nos.fsync = f; main()"
    command = [sys.executable, "-c", script, "generate", *files, "--overwrite"]
    assert subprocess.run(command, capture_output=True).returncode == 1
    assert contents(tmp_path) == before


def test_a_folder_that_a_live_run_writes_to_is_not_replaced(tmp_path):
    first, second = (ResultFolder(tmp_path, ["a"], [], overwrite=True) for _ in range(2))
    with first.replacing() as draft:
        (draft / "a").write_text("first")
    with pytest.raises(rr.InputError, match="another run"), second.replacing():
        pass
    assert (tmp_path / "a").read_text() == "first"
