import roadef_ray as rr
from tests.planning.clusters import memory, moves

API, APART = {"service": "api"}, {"api": {"prefers_apart": ["machine"]}}


def test_members_beyond_the_even_share_move_apart():
    plan = rr.plan(memory([9] * 3, [(0, 1, API)] * 5, services=APART))
    assert (plan.as_mapping()["before"]["unpreferred"], plan.moves, plan.optimal) == (3, 3, True)
    assert moves(plan)[0][2] == "api prefers to be apart, by machine"


def test_it_blocks_no_drain():
    cluster = memory([9] * 3, [(m, 1, API) for m in range(3)], services=APART)
    plan = rr.plan(cluster.replace(drain="m2"))
    assert (plan.emptied, plan.as_mapping()["after"]["unpreferred"]) == (["m2"], 0)


def test_pack_does_not_trade_it_away():
    cluster = memory([9] * 4, [(0, 1, API), (1, 1, API), (2, 1)], services=APART, goal="pack")
    assert rr.plan(cluster).as_mapping()["after"]["machines_used"] == 2


def test_a_wish_to_avoid_another_group_bars_nothing():
    rules = {"api": {"prefers_avoiding": "db"}}
    cluster = memory([9, 9], [(0, 1, API), (0, 1, {"service": "db"})], services=rules)
    apart = rr.plan(cluster).after
    assert apart.placement[0] != apart.placement[1]
    assert not rr.plan(apart.replace(drain="m0")).unresolved
