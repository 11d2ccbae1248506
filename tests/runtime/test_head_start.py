"""The search that runs while Ray starts."""

import time
from dataclasses import replace
from unittest.mock import Mock

import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.divided import worker
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.head_start import _is_over, head_start
from roadef_ray.runtime.messages import Job
from roadef_ray.search.pool import Pool
from roadef_ray.search.solution import Solution


@pytest.mark.slow
def test_actors_go_on_with_the_divided_anneal_that_the_head_start_began(monkeypatch):
    instance = rr.generate(8_000, 800, 6, seed=1)
    start = Solution(instance.original, rr.evaluate(instance).cost)
    portfolio = Portfolio(heuristics=[{"name": "adaptive"}], head_start=True)
    job = Job("run", instance, portfolio, start, time.time() + 600)
    events = Events(replace(job, head_start=portfolio.head_start_on(instance)), driver=Mock())
    rounds = worker.rounds

    def until_ray_is_up(context, *uses):
        for answers, _ in enumerate(rounds(context, *uses)):
            if context.instance is instance and answers == 20:
                events.actors_search.set()
            yield

    monkeypatch.setattr(worker, "rounds", until_ray_is_up)
    head_start(events)
    assert events.actors_search.is_set()
    master = Master(instance, Pool(start))
    master.resume(events.checkpoints["master"])
    part = master.next_part("actor", None, 590, 10**7, 0).part
    assert (part.assignment != instance.original[part.processes]).any()


@pytest.mark.parametrize(("seconds", "is_over"), [(60, True), (1, False)])
def test_actors_that_come_at_the_last_moment_do_not_end_the_head_start(seconds, is_over):
    events = Events(Job("run", None, None, None, time.time() + seconds), driver=Mock())
    events.actors_search.set()
    assert _is_over(events) == is_over
