import time
from collections import Counter
from unittest.mock import Mock

import numpy as np
import pytest

from roadef_ray.portfolio.files import read_portfolio
from roadef_ray.runtime import controller
from roadef_ray.runtime.actors import pool_manager, shared_state_manager
from roadef_ray.runtime.actors.pool_actor import Snapshot
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.messages import Job, SetsUpdate
from roadef_ray.search.solution import Solution


def snapshot(cost):
    return Snapshot("life", cost, Solution(np.zeros(1), cost), {}, Counter())


def ending_run(monkeypatch, wait, processes, time_left):
    """Its pool has a solution of cost 10."""
    monkeypatch.setattr(pool_manager, "ray", Mock(wait=wait, get=lambda answer: answer))
    portfolio, deadline = read_portfolio("j33"), time.time() + time_left
    job = Job("run", Mock(process_count=processes), portfolio, snapshot(30).best, deadline)
    ending = controller.Controller(events := Events(job, driver=Mock()), is_private=True)
    ending._pool, ending._shared = pool_manager.PoolManager(events, Mock()), Mock()
    ending._pool.actor.snapshot.remote.return_value = snapshot(10)
    ending._pool.actor.sets.remote.return_value = SetsUpdate([], [], [])
    return ending, events


def test_the_last_look_at_the_pool_is_a_fresh_one(monkeypatch):
    ending, events = ending_run(monkeypatch, lambda calls, timeout: (calls, []), 1, 0)
    ending._pool._asked, ending._actors = snapshot(20), Mock(tasks=[])
    ending._wind_down()
    assert events.best.cost == 10


def test_the_pool_credits_the_shared_states_last_solution_before_the_last_look(monkeypatch):
    def wait(calls, timeout):
        awaited.extend(calls)
        return calls, []

    ending, events = ending_run(monkeypatch, wait, 1, 0)
    ending._actors, pool, awaited = Mock(tasks=[]), ending._pool.actor, []
    ending._shared.hear_last_word.side_effect = lambda _: events.found(snapshot(5).best)
    pool.offer.remote.side_effect = lambda solution: solution.cost
    ending._wind_down()
    assert awaited[:2] == [5, pool.snapshot.remote.return_value]


def test_the_actors_and_the_pool_get_longer_to_stop_on_a_huge_instance(monkeypatch):
    def wait(calls, timeout):
        return calls if timeout > 6 else [], []

    ending, events = ending_run(monkeypatch, wait, 2_000_000, 99)
    ending._actors = actors = Mock(tasks=["repairing"])
    actors.tend.side_effect = lambda *_, **__: actors.tasks.clear()
    ending._wind_down()
    assert actors.tend.call_args.args[0] > 6 and events.best.cost == 10


def test_state_that_the_head_start_works_on_opens_once_when_an_actor_first_runs(monkeypatch, small):
    monkeypatch.setattr(shared_state_manager, "ray", Mock(wait=lambda *_, **__: ([], [])))
    job = Job("run", small, read_portfolio("default"), snapshot(30).best, 0, head_start=Mock())
    shared = shared_state_manager.SharedStateManager(
        events := Events(job, Mock()), None, None, Mock
    )
    for openings in (0, 1, 1):
        shared.tend(is_called=False)
        assert shared._actor.open.remote.call_count == openings
        events.actors_search.set()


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
        monkeypatch.setattr(controller, name, Mock(return_value=value))
    job = Job("run", None, read_portfolio("default"), None, 0, wanted)
    assert controller.Controller(Events(job, Mock()), is_private=False)._cpus_to_ask_for() == asked
