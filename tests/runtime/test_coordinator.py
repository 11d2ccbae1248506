import time
from collections import Counter
from unittest.mock import Mock

import numpy as np

from roadef_ray.pool import Solution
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
