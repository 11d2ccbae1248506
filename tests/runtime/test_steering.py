"""Watching and steering a local run."""

import json
import os
import signal
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.runtime.control import local
from tests.runtime.unruly import DOZES, UNRULY, Counts, Dozes, Hoards, Tally
from tests.support import MEDIUM, file_cost, improvements, invoke, run, true_cost, wait_until


def actors(handle):
    return {actor["name"]: actor for actor in handle.status()["actors"]}


def test_a_run_is_watched_and_steered_from_another_process(start, medium, tmp_path):
    running = start("--cpus", 1, "--heuristic", f"{UNRULY}:Hoards")
    name = running.wait_for(lambda result: any(a["trials"] for a in result["actors"]))["name"]
    state = json.loads(run("watch", "--json").stdout)
    assert (state["name"], state["time_limit"]) == (name, 200)
    assert state["actors"][0].items() >= {"state": "running", "phase": "hoarding"}.items()

    (tmp_path / "bad.txt").write_text("0 " * medium.process_count)
    for options, message in [
        (["--extend", "5m", "--stop", "Hoards-1"], "did you mean 'Hoards-0'"),
        (["--add", "tabu:tenur=9"], "did you mean 'tenure'"),
        (["--add", "tabu:replicas=auto"], "a number of replicas"),
        (["--extend", "-3"], "extend: expected greater than 0"),
        (
            ["--stop", "Hoards-0", "--offer", tmp_path / "bad.txt"],
            "bad.txt: the offer is infeasible",
        ),
        (["--offer", MEDIUM[0]], "model_medium.txt"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            invoke("steer", name, *options)
    handle = rr.attach(running.folder)
    assert handle.status()["time_limit"] == 200 and not handle.status()["notes"]

    assert "waits for one to be added" in invoke("steer", "--stop", "Hoards-0").stdout
    wait_until(lambda: actors(handle)["Hoards-0"]["state"] == "stopped")
    wait_until(lambda: handle.status()["cost"] < state["cost"])

    assignment, cost = improvements(medium, 40)[-1]
    rr.write_solution(tmp_path / "good.txt", assignment)
    changes = ["--add", f"{UNRULY}:Counts", "--extend", "5m", "--offer", tmp_path / "good.txt"]
    assert "is the new best" in invoke("steer", running.folder, *changes).stdout
    added = wait_until(lambda: (actor := actors(handle)["Counts-0"])["trials"] and actor)
    assert added["figures"]["start"] == cost and added["figures"]["time_left"] > 300

    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(handle.result)
        invoke("steer", "--finish")
        result = running.end()
    assert waiting.result().cost == result["cost"] == file_cost(MEDIUM, running.output) == cost
    notes = json.loads((running.folder / "result.json").read_text())["notes"]
    for words in ("stopped Hoards-0", "added Counts-0", "by 300 s", f"cost {cost:,}", "finish"):
        assert any(words in note for note in notes), words
    assert result["time_limit"] == 500 and result["history"][-1]["finder"] == "offer"
    with pytest.raises(rr.InputError, match="has ended"):
        rr.attach(running.folder)


def test_a_started_run_can_be_steered_at_once_and_keeps_its_declared_state(
    compiled, medium, tmp_path
):
    def tally():
        return actors(handle).get("Counts-0", {}).get("figures", {}).get("tally", 0)

    settings = {"portfolio": [Counts(), Hoards()], "cpus": 2, "run_dir": tmp_path}
    handle = rr.start(medium, 200, **settings)
    assert handle.stop("Hoards-0") == ["stopped Hoards-0"]
    handle.add(Dozes())
    wait_until(lambda: tally() > 3 and actors(handle)["Dozes-0"]["entered"])
    handle.finish()
    first = handle.result()
    assert first.stop_reason == handle.status()["stop_reason"] == "interrupted"
    assert [each.finder for each in first.pool.lineage] == ["Dozes-0", "start"]
    with pytest.raises(rr.InputError, match="has ended"):
        handle.extend(5)

    stored = int(np.load(tmp_path / "checkpoint.npz")[f"{Tally.__name__.lower()}.count"])
    second = rr.solve(medium, portfolio=[Counts()], resume=tmp_path, iterations=1)
    assert second.actors[0].figures["tally"] == stored + 1 > 4


def test_isolated_actors_see_neither_each_others_solutions_nor_state(compiled, medium):
    portfolio = rr.Portfolio(heuristics=[Dozes(), Counts(), Counts()], pool={"share": False})
    result = rr.solve(medium, portfolio=portfolio, iterations=30, cpus=3)
    assert true_cost(medium, result.assignment) == result.cost < result.initial_cost
    for actor in result.actors[1:]:
        assert (actor.figures["best"], actor.figures["tally"]) == (result.initial_cost, 30)


def test_several_live_runs_are_listed_and_a_killed_one_is_not(start):
    runs = [start("--cpus", 1, "--heuristic", DOZES) for _ in range(2)]
    names = [running.wait_for(bool)["name"] for running in runs]
    for command in (["watch"], ["steer", "--finish"]):
        done = run(*command)
        assert done.returncode == 2 and all(name in done.stderr for name in names)
    runs[0].process.kill()
    runs[0].process.wait()
    assert rr.attach().name == names[1]
    runs[1].end(signal.SIGTERM)
    with pytest.raises(rr.InputError, match="no run is live"):
        rr.attach()


@pytest.mark.parametrize("fault", ["open", "another's"])
def test_a_folder_of_sockets_that_others_can_enter_is_not_used(small, monkeypatch, fault):
    with tempfile.TemporaryDirectory(dir="/tmp") as parent:
        monkeypatch.setattr(tempfile, "tempdir", parent)
        if fault == "open":
            local._folder().chmod(0o755)
        else:
            monkeypatch.setattr(local.os, "getuid", lambda: os.geteuid() + 1)
        assert "cannot be watched" in rr.solve(small, target_gap=0.999).notes[0]
        with pytest.raises(PermissionError, match="only you"):
            rr.attach()
        assert not list(Path(parent).glob("*/*"))
