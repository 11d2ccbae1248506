"""The driver against a scripted coordinator, on a clock that the script moves."""

import threading
from types import SimpleNamespace

import pytest

import roadef_ray as rr
from roadef_ray.runtime import driver
from roadef_ray.runtime.messages import STARTING_ACTORS, Update
from roadef_ray.runtime.result import ActorFigures


@pytest.fixture
def drive(monkeypatch):
    def drive(instance, script, **settings):
        clock = SimpleNamespace(now=0.0)
        clock.monotonic = clock.time = lambda: clock.now
        monkeypatch.setattr(driver, "time", clock)

        def updates(timeout):
            clock.now += timeout
            return script(clock.now)

        line = SimpleNamespace(updates=updates, ask_to_stop=lambda: None, close=lambda: None)
        portfolio = rr.Portfolio(heuristics=["vns"], **settings)
        cost = rr.evaluate(instance).cost
        run = driver.Driver(instance, portfolio, cost, instance.original, [], 0, threading.Event())
        return run.run(lambda job: line, may_be_refused=False)

    return drive


@pytest.mark.parametrize(("anneal", "earliest", "latest"), [(0.01, 5, 9), (40, 40, 45)])
def test_a_stall_waits_for_the_anneal_under_way_and_no_other(
    drive, small, anneal, earliest, latest
):
    def script(now):
        return [Update(actors=(ActorFigures("a", "running", unpaid_seconds=now % anneal),))]

    result = drive(small, script, stall_time=5)
    assert result.stop_reason == "stall_time" and earliest <= result.seconds <= latest


def test_a_proven_optimum_does_not_wait_for_ray(drive):
    instance = rr.Instance(
        capacity=[[9]] * 2, safety_capacity=1, requirement=[[1]] * 2, original=[0, 0]
    )
    best = Update(rr.Solution([0, 1], 0), phase=STARTING_ACTORS)
    result = drive(instance, lambda now: [best])
    assert result.stop_reason == "optimal" and result.seconds < 0.5


@pytest.mark.parametrize("is_warm", [False, True])
def test_warmup_is_advised_only_if_it_has_not_run(drive, small, monkeypatch, tmp_path, is_warm):
    monkeypatch.setattr("roadef_ray.heuristics.warmup.is_marked", lambda _: is_warm)
    (note,) = drive(small, lambda now: [], time_limit=3).notes
    assert ("warmup" in note) != is_warm
