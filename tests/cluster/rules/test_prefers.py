import roadef_ray as rr
from tests.planning.clusters import memory, moves

HOSTS = [64, {"memory": 64, "labels": "home"}]


def test_a_process_goes_where_it_prefers():
    plan = rr.plan(memory(HOSTS, [(0, 8, {"prefers": "home"}), (1, 48)], goal="even"))
    assert ("p0", "m1", "it prefers home, which m0 lacks") in moves(plan)


def test_it_gives_way_to_the_ceiling_and_breaks_no_rule():
    guests = [(0, 8, {"prefers": "home"}), (1, 48, {"pinned": True})]
    plan = rr.plan(memory(HOSTS, guests, ceiling="80%")).as_mapping()
    assert (plan["batches"], plan["unresolved"], plan["after"]["unpreferred"]) == ([], [], 1)
