import roadef_ray as rr
from tests.planning.clusters import memory, moves


def test_it_binds_the_side_that_does_not_state_it():
    guests = [(0, 1, {"groups": "a"}), (0, 1, {"groups": "a"}), (0, 5, {"service": "db"})]
    plan = rr.plan(memory([9, 9], guests, groups={"a": {"avoids": "db"}}))
    assert moves(plan) == [("p2", "m1", "a avoids db, and m0 has both")]


def test_a_member_of_both_sides_is_not_beside_itself():
    rule, both = {"a": {"avoids": "b"}, "b": {}}, {"groups": "a b"}
    assert not rr.plan(memory([9, 9], [(0, 1, both)], groups=rule)).unresolved
    assert rr.plan(memory([9, 9], [(0, 1, both), (0, 1, both)], groups=rule)).moves == 1
