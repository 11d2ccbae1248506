from fractions import Fraction

import roadef_ray as rr
from tests.planning.clusters import memory


def closed(size):
    return {"memory": size, "state": "closed"}


def test_closed_machines_leave_the_mean_emptiest_first_while_they_are_below_it():
    hosts = [100, closed(100), closed(100), closed(100)]
    cluster = memory(hosts, [(0, 60), (1, 10), (2, 50), (3, 80)], goal="even")
    # The second is not below the mean of all four, but is once the first is out.
    assert cluster.lines.mean == [Fraction(140, 200)]


def test_the_daemon_of_a_draining_machine_leaves_the_mean_and_misses_no_goal():
    hosts = [100, {"memory": 100, "state": "drain"}]
    cluster = memory(hosts, [(1, 50, {"daemon": True}), (1, 10)], goal="even")
    assert cluster.lines.mean == [Fraction(1, 10)]
    plan = rr.plan(cluster)
    assert plan.goal_met and not plan.unresolved and plan.emptied == ["m1"]


def test_level_fills_an_open_machine_and_not_a_closed_one():
    guests = [(0, 20)] * 3 + [(1, 20)] * 3
    plan = rr.plan(memory([100, 100, 100, closed(100)], guests, goal="level"))
    assert [move.target for move in plan.batches[0]] == ["m2", "m2"] and plan.goal_met
