import io
import json
import os
import re
import resource
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

import roadef_ray as rr
from roadef_ray.reporting.run.saved import read_run
from roadef_ray.runtime import driver
from roadef_ray.runtime.hosting import private_ray
from tests.runtime.unruly import DOZES, UNRULY, Dozes, Hangs
from tests.support import (
    MEDIUM,
    SMALL,
    file_cost,
    invoke,
    is_gone,
    run,
    solved,
    true_cost,
    wait_until,
)


def actor_process(running, title):
    (found,) = (p for p in running.family() if not is_gone(p) and title in " ".join(p.cmdline()))
    return found


def by_name(result):
    return {actor["name"]: actor for actor in result["actors"]}


def test_a_killed_actor_restarts_and_raising_and_lying_ones_are_dropped(start, tmp_path):
    diary = tmp_path / "diary"
    names = [f"Witness:diary={diary}", "Raises", "Lies", "Lies:infeasible=true"]
    running = start("--cpus", 4, *(f"--heuristic={UNRULY}:{name}" for name in names))
    before = running.wait_for(lambda result: result["cost"] < result["initial_cost"])
    os.kill(int(diary.read_text().split()[0]), signal.SIGKILL)
    running.wait_for(lambda result: result["actors"][0]["restarts"] == 1)
    wait_until(lambda: diary.read_text().count("\n") == 2)
    first, second = (list(map(float, line.split())) for line in diary.read_text().splitlines())
    assert second[1] <= before["cost"] < first[1], "it restarts from the pool's best"
    assert second[2] < first[2], "with the time that is left"
    assert "Witness-0 died" in running.stderr

    running.wait_for(lambda result: sum(a["state"] == "dropped" for a in result["actors"]) == 3)
    result = running.end(signal.SIGTERM)
    actors = by_name(result)
    assert "out of ideas" in actors["Raises-0"]["error"] and "unruly.py" in running.stderr
    assert "offered a cost of 1 " in actors["Lies-0"]["error"]
    assert "infeasible" in actors["Lies-1"]["error"]
    assert {entry["finder"] for entry in result["history"]} == {"start", "Witness-0"}
    assert file_cost(MEDIUM, running.output) == result["cost"]


def test_a_killed_pool_comes_back_and_wakes_its_subscribers_again(start):
    def paths(result):
        return by_name(result).get("path_relinking-0", {}).get("figures", {}).get("paths", 0)

    running = start("--cpus", 2, "--heuristic", "vns", "--heuristic", "path_relinking")
    running.wait_for(paths)
    before = running.wait_for(lambda result: result["cost"] < result["initial_cost"])
    stored = wait_until(lambda: len((pool := read_run(running.folder).pool).quality) > 5 and pool)
    pool = actor_process(running, "ray::SolutionPool")
    temporary = Path(pool.environ()["RAY_AUTH_TOKEN_PATH"]).parent
    pool.kill()
    running.wait_for(lambda result: paths(result) > paths(before) + 8)

    def restarted_pool_costs():
        pid = actor_process(running, "ray::SolutionPool").pid
        (log,) = temporary.glob(f"ray/session_latest/logs/worker-*-{pid}.err")
        words = log.read_text().split()
        return [int(w[10:].replace(",", "")) for w in words if w.startswith("best_cost=")][1:]

    assert wait_until(restarted_pool_costs)[0] <= before["cost"]
    result = running.end(signal.SIGTERM)
    assert not any(actor["restarts"] for actor in result["actors"])
    assert "the pool died" in str(result["notes"])
    after = read_run(running.folder).pool
    assert {member.id for member in stored.quality} & {member.id for member in after.quality}
    assert after.lineage[-1].id == "original"


@pytest.mark.extended
def test_a_divided_search_outlives_the_master_the_pool_and_an_actor(start, tmp_path):
    """Its solutions are too large for a message, which a restart must cope with too."""
    files = [tmp_path / "model", tmp_path / "original"]
    invoke("generate", *files, "--processes", 60_000, "--machines", 1_000, "--resources", 12)
    # In regions, the short anneal is so good that the long one needs minutes to beat it.
    search = "adaptive:replicas=2,regions=false"
    running = start("-t", 400, "--cpus", 2, "--heuristic", search, files=files)

    def parts(result):
        return [actor["figures"].get("parts", 0) for actor in result["actors"]] or [0]

    def long_anneals_effort():
        if (file := running.folder / "checkpoint.npz").exists():
            anneal = json.loads(str(np.load(io.BytesIO(file.read_bytes()))["anneal"]))
            return not anneal["length"] and anneal["effort"]
        return None

    wait_until(long_anneals_effort)
    master = actor_process(running, "ray::SharedStateActor")
    logs = Path(master.environ()["RAY_AUTH_TOKEN_PATH"]).parent / "ray/session_latest/logs"
    (log,) = logs.glob(f"worker-*-{master.pid}.err")
    wait_until(lambda: re.search(r"/master\n.*workers=\d.* busy=", log.read_text(), re.S))
    effort = long_anneals_effort()
    master.kill()
    actor_process(running, "ray::SolutionPool").kill()
    before = running.wait_for(lambda result: "the shared state died" in str(result["notes"]))
    running.wait_for(lambda result: min(parts(result)) > max(parts(before)))
    assert wait_until(lambda: (now := long_anneals_effort()) != effort and now) > effort

    actors = [p for p in running.family() if not is_gone(p) and "HeuristicActor" in p.cmdline()[0]]
    actors[0].kill()
    running.wait_for(lambda result: "restarts" in str(result["notes"]) and min(parts(result)) > 1)
    result = running.end(signal.SIGTERM)
    assert file_cost(files, running.output) == result["cost"] < before["cost"]
    assert all(actor["saved"] and actor["schedules"] == ["divided"] for actor in result["actors"])

    effort = long_anneals_effort()
    running = start("--cpus", 1, "--resume", running.folder, files=files)
    wait_until(lambda: long_anneals_effort() and long_anneals_effort() > effort)
    assert running.end(signal.SIGTERM)["history"][0]["cost"] == result["cost"]


def test_a_hanging_heuristic_does_not_hold_the_run(compiled, medium, tmp_path, monkeypatch):
    """The clock is put forward to the limit once one actor hangs and the other has a solution."""
    sign, output, family, skipped = tmp_path / "hangs", tmp_path / "out", [], [0]

    def skip_to_the_limit(result):
        wait_until(sign.exists)
        family.extend(psutil.Process().children(recursive=True))
        skipped[0] = 997 - result.seconds

    clock = SimpleNamespace(time=time.time, monotonic=lambda: time.monotonic() + skipped[0])
    monkeypatch.setattr(driver, "time", clock)
    others = psutil.Process().children(recursive=True)
    settings = {"cpus": 2, "output": output, "on_improvement": skip_to_the_limit}
    result = rr.solve(medium, 1000, portfolio=[Hangs(sign=str(sign)), Dozes()], **settings)
    assert result.stop_reason == "time_limit"
    assert result.actors[0].state != "finished"
    assert file_cost(MEDIUM, output) == result.cost < result.initial_cost
    assert len(own := set(family) - set(others)) > 3 and all(map(is_gone, own))


def test_a_killed_driver_leaves_a_whole_file_and_nothing_else(start):
    running = start("--heuristic", DOZES)
    seen = running.wait_for(lambda result: result["cost"] < result["initial_cost"])
    family = running.family()
    temporary = Path(actor_process(running, "ray::SolutionPool").environ()["HOME"])
    running.process.kill()
    wait_until(lambda: all(map(is_gone, family)) and not temporary.exists(), seconds=20)

    left = file_cost(MEDIUM, running.output)
    assert left <= seen["cost"]
    assert invoke("report", running.folder).exit_code == 0
    resumed = solved(*MEDIUM, "--start", running.output, "-o", running.output, "-t", 2)
    assert resumed["history"][0]["cost"] == left >= file_cost(MEDIUM, running.output)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_killed_controller_fails_the_run_and_leaves_its_best_solution(start):
    running = start("--heuristic", DOZES)
    cost = running.wait_for_search()["cost"]
    actor_process(running, "roadef_ray.runtime.hosting.child").kill()
    assert running.process.wait(90) == 1
    assert "the process that held the Ray connection ended" in running.stderr
    assert file_cost(MEDIUM, running.output) <= cost


def test_a_failing_write_gives_a_clear_error_and_leaves_the_last_good_file(compiled, tmp_path):
    instance, output, written = rr.read_instance(*MEDIUM), tmp_path / "out.txt", []
    others = psutil.Process().children()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    def leave_no_room(result):
        written.append(result.cost)
        resource.prlimit(0, resource.RLIMIT_FSIZE, (100, usual[1]))

    try:
        with pytest.raises(rr.RunError, match=r"out\.txt: cannot be written") as raised:
            rr.solve(instance, 100, output=output, on_improvement=leave_no_room)
    finally:
        resource.prlimit(0, resource.RLIMIT_FSIZE, usual)
    assert raised.value.result.cost < written[0] == file_cost(MEDIUM, output)
    assert os.listdir(tmp_path) == ["out.txt"]
    assert set(psutil.Process().children()) <= set(others)


def test_a_full_disk(compiled, tmp_path):
    """A file system of three pages has room for the output, but not for its replacement too."""
    (disk := tmp_path / "disk").mkdir()
    script = (
        'mount -t tmpfs -o size=12k none "$0" || exit 99; "$@"; s=$?; cp "$0"/* "$0"/..; exit $s'
    )
    inside = ["unshare", "--mount", "sh", "-c", script, disk]
    if os.uname().sysname != "Linux" or run("--version", prefix=inside).returncode:
        pytest.skip("needs the right to mount a file system")
    done = run("solve", *MEDIUM, "-o", disk / "out.txt", "-t", 100, prefix=inside)
    assert done.returncode == 1
    assert "No space left on device" in done.stderr and "Traceback" not in done.stderr
    assert file_cost(MEDIUM, tmp_path / "out.txt") == file_cost(MEDIUM, MEDIUM[1])


@pytest.fixture
def broken_ray(tmp_path, monkeypatch):
    """For the processes that a run starts."""
    (tmp_path / "ray.py").write_text("raise OSError('no room for the object store')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))


def test_without_ray_the_default_search_goes_on_alone(compiled, broken_ray, medium):
    result = rr.solve(medium, 100, target_cost=rr.evaluate(medium).cost - 1)
    assert result.stop_reason == "target_cost"
    assert true_cost(medium, result.assignment) == result.cost < result.initial_cost
    assert "Ray could not start: OSError: no room" in result.notes[0]


def test_without_ray_another_portfolio_fails_but_gives_what_it_has(compiled, broken_ray, tmp_path):
    done = run("solve", *MEDIUM, "--heuristic", "vns", "-o", output := tmp_path / "out")
    assert done.returncode == 1 and "Ray could not start: OSError: no room" in done.stderr
    assert f"solution in {output}" in done.stdout
    assert f"{file_cost(MEDIUM, output):,}" in done.stdout.splitlines()[0]


def test_without_ray_a_bound_is_still_given(compiled, broken_ray, medium):
    proof = rr.bound(medium)
    assert rr.lower_bound(medium) == proof.proven_bound < proof.best_cost
    assert "Ray could not start" in proof.notes[-1]


def test_a_controller_that_cannot_start_leaves_the_solution_in_hand(
    compiled, small, tmp_path, monkeypatch
):
    monkeypatch.setattr(private_ray, "make_folder", Mock(side_effect=OSError("no space left")))
    monkeypatch.setenv("RAY_ADDRESS", "head:6379")
    with pytest.raises(rr.RunError, match="no space left") as raised:
        rr.solve(small, output=tmp_path / "out")
    assert raised.value.result.cost == file_cost(SMALL, tmp_path / "out")
