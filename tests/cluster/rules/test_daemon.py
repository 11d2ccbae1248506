import roadef_ray as rr
from tests.planning.clusters import memory, moves

AGENT = {"daemon": True}


def test_it_blocks_no_drain_and_takes_room():
    hosts = [{"memory": 9, "state": "drain"}, 9, 8]
    plan = rr.plan(memory(hosts, [(0, 1, AGENT), (0, 8), (1, 2, AGENT)]))
    assert moves(plan) == [("p1", "m2", "m0 is draining")] and not plan.unresolved


def test_it_keeps_no_machine_in_use():
    plan = rr.plan(memory([9, 9], [(0, 1, AGENT), (0, 1), (1, 1, AGENT), (1, 2)], goal="pack"))
    assert plan.emptied == ["m0"] and plan.as_mapping()["after"]["machines_used"] == 1
