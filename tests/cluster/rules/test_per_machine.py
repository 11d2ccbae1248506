import roadef_ray as rr
from tests.planning.clusters import memory, moves


def test_one_move_mends_both_groups_of_a_process():
    guests = [(0, 1, {"groups": "a"}), (0, 1, {"groups": "a b"}), (0, 1, {"groups": "b"})]
    plan = rr.plan(
        memory([9, 9], guests, groups={"a": {"per_machine": 1}, "b": {"per_machine": 1}})
    )
    assert moves(plan) == [("p1", "m1", "m0 has too many of a")]
    assert plan.optimal and plan.least_moves == 1


def test_a_group_with_the_name_of_a_service_is_that_service():
    guests = [(0, 1, {"service": "web"}), (0, 1, {"groups": "web"})]
    assert rr.plan(memory([9, 9], guests, services={"web": {"per_machine": 1}})).moves == 1
