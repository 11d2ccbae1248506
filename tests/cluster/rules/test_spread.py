import roadef_ray as rr
from tests.planning.clusters import memory, moves


def test_a_move_for_spread_says_so_even_off_a_machine_above_its_ceiling():
    guests = [(0, 7, {"service": "web"}), (0, 1, {"service": "web"})]
    plan = rr.plan(memory([9, 9], guests, services={"web": {"spread": 2}}, ceiling="80%"))
    assert moves(plan) == [("p1", "m1", "mends the spread of web")]


def test_a_service_with_too_few_processes_is_told_so():
    plan = rr.plan(memory([9] * 3, [(0, 1, {"service": "web"})], services={"web": {"spread": 2}}))
    assert "it has only 1 to spread" in plan.unresolved[0].reason
