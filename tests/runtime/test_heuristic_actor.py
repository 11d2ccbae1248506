"""An actor's way into the search, without Ray."""

import pickle
import time
from unittest.mock import MagicMock, Mock

import roadef_ray as rr
from roadef_ray.runtime.actors import heuristic_actor, link
from roadef_ray.runtime.actors.pool_actor import Clock
from roadef_ray.search.link import Extension


def test_a_busy_pool_does_not_put_an_actors_deadline_behind_the_runs(monkeypatch):
    def get_slowly(call):
        time.sleep(0.3)
        return call()

    for module in (heuristic_actor, link):
        monkeypatch.setattr(module, "ray", Mock(get=get_slowly))
    for name in ("require_release", "warm_up", "Metrics", "Reporter"):
        monkeypatch.setattr(heuristic_actor, name, MagicMock())
    deadline, pool, heuristic = time.monotonic() + 100, Mock(), MagicMock()
    pool.enlist.remote.return_value = lambda: 0
    pool.clock.remote.return_value = lambda: Clock(0, deadline - time.monotonic(), Extension())

    actor = heuristic_actor.HeuristicActor("run/actor", "actor", release="")
    order = Mock(heuristic=Mock(open=lambda: heuristic), seed=(1,), iterations=None)
    actor.run(order, rr.generate(20, 4), pool)
    (context,) = heuristic.run.call_args.args
    assert time.monotonic() + context.time_left < deadline + 0.25


def test_a_call_waits_for_its_state_to_start_and_open_unless_the_run_is_over(monkeypatch):
    shared = Mock()
    shared.call.remote.side_effect = [None, None, pickle.dumps("part"), None]
    ray = Mock(get=lambda answer, **_: answer, get_actor=Mock(side_effect=[ValueError, shared]))
    monkeypatch.setattr(link, "ray", ray)
    line = link.RemoteLink("run/actor", None, Mock())
    assert line.call(None, "master", len) == "part"
    line.close()
    assert line.call(None, "master", len) is None
