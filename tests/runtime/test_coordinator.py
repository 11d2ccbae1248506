import time
from collections import Counter
from unittest.mock import Mock

import numpy as np
import pytest

from roadef_ray.heuristics.pool import Solution
from roadef_ray.portfolio.files import read_portfolio
from roadef_ray.runtime import coordinator
from roadef_ray.runtime.actors.pool_actor import Snapshot
from roadef_ray.runtime.messages import Job
from roadef_ray.runtime.news import News


def snapshot(cost):
    return Snapshot(cost, Solution(np.zeros(1), cost), {}, Counter(), [])


def test_the_last_look_at_the_pool_is_a_fresh_one(monkeypatch):
    ray = Mock(wait=lambda calls, timeout: (calls, []), get=lambda answer: answer)
    monkeypatch.setattr(coordinator, "ray", ray)
    job = Job("run", Mock(process_count=1), None, snapshot(30).best, time.time())
    news = News(job, driver=Mock())
    ending = coordinator.Coordinator(news, is_private=True)
    ending._pool, ending._asked = Mock(), snapshot(20)
    ending._pool.snapshot.remote.return_value = snapshot(10)
    ending._wind_down(Mock(tasks=[]))
    assert news.best.cost == 10


def test_the_desk_opens_once_when_an_actor_first_runs(monkeypatch):
    ray = Mock(wait=lambda calls, timeout: (calls, []), get=lambda answer: answer)
    monkeypatch.setattr(coordinator, "ray", ray)
    news = News(Job("run", None, None, snapshot(30).best, time.time()), driver=Mock())
    running = coordinator.Coordinator(news, is_private=True)
    running._pool, running._desk = Mock(), Mock()
    for state, openings in (("starting", 0), ("running", 1), ("running", 1)):
        running._asked = Snapshot(30, None, {"a": Mock(state=state)}, Counter(), [])
        running._collect(Mock(), 0)
        assert running._desk.open.call_count == openings


def test_the_actors_and_the_pool_get_longer_to_stop_on_a_huge_instance(monkeypatch):
    ray = Mock(get=lambda answer: answer)
    ray.wait.side_effect = lambda calls, timeout: (calls if timeout > 6 else [], [])
    monkeypatch.setattr(coordinator, "ray", ray)
    job = Job("run", Mock(process_count=2_000_000), None, snapshot(30).best, time.time() + 99)
    ending = coordinator.Coordinator(news := News(job, driver=Mock()), is_private=True)
    ending._pool, crew = Mock(), Mock(tasks=["repairing"])
    ending._pool.snapshot.remote.return_value = snapshot(10)
    crew.tend.side_effect = lambda *_, **__: crew.tasks.clear()
    ending._wind_down(crew)
    assert crew.tend.call_args.args[0] > 6 and news.best.cost == 10


@pytest.mark.parametrize(
    ("wanted", "cpus", "free", "grows", "asked"),
    [
        (3, 0, 0, True, 3),
        (3, 2, 2, True, 3),
        (6, 8, 2, True, 6),
        (6, 8, 2, False, 2),
        (6, 8, 7, True, 6),
        (None, 8, 5, True, 5),
    ],
)
def test_only_a_cluster_that_can_grow_is_asked_for_more_than_is_free(
    monkeypatch, wanted, cpus, free, grows, asked
):
    for name, value in {"cluster_cpus": cpus, "free_cpus": free, "can_grow": grows}.items():
        monkeypatch.setattr(coordinator, name, Mock(return_value=value))
    job = Job("run", None, read_portfolio("default"), None, 0, wanted)
    assert coordinator.Coordinator(News(job, Mock()), is_private=False)._cpus_to_ask_for() == asked
