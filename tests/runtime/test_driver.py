"""The driver against a scripted controller, on a clock that the script moves."""

import itertools
import math
import threading
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.kernel_sets import ESTIMATE
from roadef_ray.problem import enumeration
from roadef_ray.reporting.run.progress import show_progress
from roadef_ray.runtime import driver
from roadef_ray.runtime.incumbent import Beginning
from roadef_ray.runtime.messages import STARTING_ACTORS, WITHOUT_RAY, Job, Update
from roadef_ray.runtime.result import ActorFigures
from roadef_ray.search import compiling
from roadef_ray.search.kernel_sets import KernelSet
from tests.support import improvements


@pytest.fixture
def drive(monkeypatch):
    def drive(instance, script, cached_at=lambda kernels: 0, observers=(), stop=None, **settings):
        clock = SimpleNamespace(now=0.0)
        clock.monotonic = clock.time = lambda: clock.now
        monkeypatch.setattr(driver, "time", clock)
        monkeypatch.setattr(KernelSet, "is_cached", property(lambda k: clock.now >= cached_at(k)))
        monkeypatch.setattr(
            compiling.subprocess, "Popen", lambda *_, **__: MagicMock(poll=Mock(return_value=None))
        )

        def updates(timeout):
            clock.now += timeout
            return script(clock.now)

        line = SimpleNamespace(updates=updates, send=lambda _: None, close=lambda: None)
        portfolio = rr.Portfolio(**{"heuristics": ["vns"]} | settings)
        cost = rr.evaluate(instance).cost
        start = Beginning(rr.Solution(instance.original, cost))
        run = driver.Driver(
            instance, portfolio, cost, start, observers, 0, stop or threading.Event()
        )
        return run.run(lambda job: line, 2, may_be_refused=False)

    return drive


@pytest.mark.parametrize(("anneal", "earliest", "latest"), [(0.01, 5, 9), (40, 40, 45)])
def test_a_stall_waits_for_the_anneal_under_way_and_no_other(
    drive, small, anneal, earliest, latest
):
    def script(now):
        return [Update(actors=(ActorFigures("a", "running", unpaid_seconds=now % anneal),))]

    result = drive(small, script, stall_time=5)
    assert result.stop_reason == "stall_time" and earliest <= result.seconds <= latest


def test_a_search_without_ray_can_stall_too(drive, small):
    result = drive(small, lambda now: [Update(phase=WITHOUT_RAY)] * (9 < now < 9.15), stall_time=5)
    assert result.stop_reason == "stall_time" and 14 <= result.seconds <= 17


def test_a_proven_optimum_does_not_wait_for_ray(drive):
    instance = rr.Instance(
        capacity=[[9]] * 2, safety_capacity=1, requirement=[[1]] * 2, original=[0, 0]
    )
    best = Update(rr.Solution(np.array([0, 1]), 0), phase=STARTING_ACTORS)
    result = drive(instance, lambda now: [best])
    assert result.stop_reason == "optimal" and result.seconds < 0.5


@pytest.mark.parametrize("is_warm", [False, True])
def test_warmup_is_advised_only_if_it_has_not_run(drive, small, is_warm):
    notes = drive(small, lambda now: [], lambda _: 0 if is_warm else math.inf, time_limit=3).notes
    assert "before an actor could search" in notes[0] and len(notes) == 2 - is_warm
    assert ("warmup" in notes[-1]) != is_warm


@pytest.mark.parametrize(
    ("most_at", "estimate_at", "words"),
    [
        (20, 25, ["20 of the 30 s went into compiling", "the next run will not wait"]),
        (20, 99, ["20 of the 30 s went into compiling", "the next run will not wait", "warmup"]),
        (0, 99, ["still compiling", "warmup"]),
        (3, 9, []),
    ],
)
def test_a_first_run_shows_the_compiler_and_says_what_it_cost(
    drive, small, most_at, estimate_at, words
):
    def script(now):
        return [Update(phase=STARTING_ACTORS, actors=(ActorFigures("a", "running"),))]

    def cached_at(kernels):
        return estimate_at if kernels is ESTIMATE else most_at

    watcher = Mock(wraps=driver.Observer())
    result = drive(small, script, cached_at, [watcher], heuristics=["adaptive"], time_limit=30)
    assert "compiling kernels, 0 of" in watcher.tick.call_args_list[0].args[1]
    assert len(result.notes) == bool(words) and all(word in result.notes[-1] for word in words)


def test_a_stop_waits_for_the_last_repair_of_a_huge_instance(drive, monkeypatch):
    """With 2,000,000 processes, it comes about 6 s after the stop."""
    instance = rr.Instance(
        capacity=[[9]] * 3, safety_capacity=1, requirement=[[1]] * 3, original=[0, 0, 0]
    )
    huge = Job("run", Mock(process_count=2_000_000), None, None, 0)
    monkeypatch.setattr(Job, "stop_seconds", huge.stop_seconds)

    def script(now):
        best = rr.Solution(np.array([0, 1, 2] if now > 6 else [0, 0, 1]), int(now <= 6))
        return [Update(best, phase=STARTING_ACTORS, is_last=now > 6)]

    assert drive(instance, script, target_cost=1).cost == 0


@pytest.mark.parametrize("reason", ["time_limit", "stop", "ctrl-c"])
def test_an_enumeration_that_takes_long_heeds_the_limit_and_a_stop(monkeypatch, reason):
    instance, stop = rr.generate(6, 3, 2, 1), threading.Event()
    optimum = enumeration.optimum_by_enumeration(instance)

    def endless(_):
        yield optimum
        if reason == "ctrl-c":
            raise KeyboardInterrupt
        if reason == "stop":
            stop.set()
        yield from itertools.repeat(optimum)

    monkeypatch.setattr(enumeration, "best_so_far", endless)
    monkeypatch.setattr(enumeration, "effort", lambda _: -math.inf)
    result = rr.solve(instance, 0.5 if reason == "time_limit" else 1e6, stop=stop)
    assert result.stop_reason == ("time_limit" if reason == "time_limit" else "interrupted")
    assert result.proven_bound < result.cost == rr.evaluate(instance, optimum).cost


def test_progress_prints_counts_in_full(drive, small, capsys):
    actor = ActorFigures("a", "running", figures={"parts": 1020.0, "k": 999.0, "heat": 0.012341})
    shown = show_progress()
    drive(small, lambda now: [Update(actors=(actor,))], observers=[shown], time_limit=3)
    assert "parts=1,020 k=999 heat=0.01234" in capsys.readouterr().err


def test_an_actor_that_never_searched_is_named(drive, small):
    actors = (ActorFigures("a", "running"), ActorFigures("b"), ActorFigures("c", "compiling"))
    notes = drive(small, lambda now: [Update(actors=actors)], time_limit=3).notes
    assert notes == (
        "b never searched: it got no CPU in time",
        "c never searched: it was not ready",
    )


@pytest.mark.parametrize(("grace", "earliest", "latest"), [(None, 2, 2.9), ("20", 13, 14)])
def test_a_stopped_ray_job_ends_before_it_is_killed(
    drive, small, monkeypatch, grace, earliest, latest
):
    monkeypatch.setattr(Job, "stop_seconds", 13)
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    if grace:
        monkeypatch.setenv("RAY_JOB_STOP_WAIT_TIME_S", grace)
    stop = threading.Event()
    result = drive(small, lambda now: [stop.set() or Update(phase=STARTING_ACTORS)], stop=stop)
    assert earliest < result.seconds < latest


def test_the_ancestry_leaves_out_what_an_actor_gained_by_starting_first(drive, small):
    (first, second), since = improvements(small, 2), {"early": 0, "late": 3}
    early = rr.Solution(*first, "early", seconds=1)
    late = rr.Solution(*second, "late", seconds=5, parents=(early.id,))

    def script(now):
        actors = [ActorFigures(n, "running", search_seconds=now > t) for n, t in since.items()]
        return [Update(late if now > 5 else early if now > 1 else None, tuple(actors))]

    result = drive(small, script, time_limit=8)
    assert [actor.ancestry for actor in result.actors] == [0, 1]
    assert [each.finder for each in result.pool.lineage] == ["late", "early"]
