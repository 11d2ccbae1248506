"""An actor's way into the search, without Ray."""

import pickle
import time
from unittest.mock import MagicMock, Mock

import roadef_ray as rr
from roadef_ray.runtime.actors import heuristic_actor, link


def test_a_busy_pool_does_not_put_an_actors_deadline_behind_the_runs(monkeypatch):
    def get_slowly(call):
        time.sleep(0.3)
        return call()

    for module in (heuristic_actor, link):
        monkeypatch.setattr(module, "ray", Mock(get=get_slowly))
    for name in ("require_release", "warm_up", "Board", "_Reporter"):
        monkeypatch.setattr(heuristic_actor, name, Mock())
    deadline, pool, heuristic = time.monotonic() + 100, Mock(), MagicMock()
    pool.enlist.remote.return_value = lambda: 0
    pool.time_left.remote.return_value = lambda: deadline - time.monotonic()

    actor = heuristic_actor.HeuristicActor("run/actor", log=False, release="")
    actor.run(Mock(open=lambda: heuristic), rr.generate(20, 4), pool, (1,), None, {})
    (context,) = heuristic.run.call_args.args
    assert time.monotonic() + context.time_left < deadline + 0.25


def test_a_call_waits_for_its_desk_to_open_unless_the_run_is_over(monkeypatch):
    monkeypatch.setattr(link, "ray", Mock(get=lambda answer, **_: answer))
    desk = Mock()
    desk.consult.remote.side_effect = [None, None, pickle.dumps("part"), None]
    line = link.RemoteLink("actor", None, Mock(), {"ledger": desk})
    assert line.consult(None, "ledger", len) == "part"
    line.close()
    assert line.consult(None, "ledger", len) is None
