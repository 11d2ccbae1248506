import time
from collections import Counter
from unittest.mock import Mock

import numpy as np

from roadef_ray.heuristics.pool import Solution
from roadef_ray.runtime import coordinator
from roadef_ray.runtime.actors.pool_actor import Snapshot
from roadef_ray.runtime.messages import Job
from roadef_ray.runtime.news import News


def snapshot(cost):
    return Snapshot(cost, Solution(np.zeros(1), cost), {}, Counter(), [])


def test_the_last_look_at_the_pool_is_a_fresh_one(monkeypatch):
    ray = Mock(wait=lambda calls, timeout: (calls, []), get=lambda answer: answer)
    monkeypatch.setattr(coordinator, "ray", ray)
    job = Job("run", None, None, snapshot(30).best, time.time())
    news = News(job, driver=Mock())
    ending = coordinator.Coordinator(news, is_private=True)
    ending._pool, ending._asked = Mock(), snapshot(20)
    ending._pool.snapshot.remote.return_value = snapshot(10)
    ending._wind_down(Mock(tasks=[]))
    assert news.best.cost == 10


def test_the_head_starts_work_goes_to_the_pool_once_when_an_actor_first_runs(monkeypatch):
    ray = Mock(wait=lambda calls, timeout: (calls, []), get=lambda answer: answer)
    monkeypatch.setattr(coordinator, "ray", ray)
    news = News(Job("run", None, None, snapshot(30).best, time.time()), driver=Mock())
    news.hand_over = Mock()
    running = coordinator.Coordinator(news, is_private=True)
    running._pool = Mock()
    for state, handed_over in (("starting", 0), ("running", 1), ("running", 1)):
        running._asked = Snapshot(30, None, {"a": Mock(state=state)}, Counter(), [])
        running._collect(Mock(), 0)
        assert news.hand_over.call_count == handed_over
    news.hand_over.assert_called_with(running._pool)
