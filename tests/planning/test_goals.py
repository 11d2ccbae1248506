"""A plan does no more than its goal asks."""

import pytest

import roadef_ray as rr
from tests.planning.clusters import memory, moves

DRAINING = {"memory": 100, "state": "drain"}
DOWNTIME, STATE, WEB = {"move_downtime": True}, {"move_state": True}, {"service": "web"}
SCRATCH = {"pinned": True, "released_by": ["scratch"]}


def movers(plan):
    return sorted(move[0] for move in moves(plan))


def test_a_drain_moves_nothing_else_and_reports_the_rest():
    guests = [(0, 10), (1, 48, WEB), (1, 48, WEB), (None, 1)]
    rules = {"services": {"web": {"per_machine": 1}}, "ceiling": "90%"}
    plan = rr.plan(memory([DRAINING, 100, 100], guests, goal="drain", **rules))
    assert (movers(plan), plan.unresolved, plan.optimal) == (["p0"], [], True)
    assert [entry.rule for entry in plan.left_alone] == ["unplaced", "per_machine"]
    assert "stays above the ceiling" in str(plan.remarks) and not plan.after.spared


def test_a_drain_says_where_it_passes_the_ceiling():
    plan = rr.plan(memory([DRAINING, 100], [(0, 50), (1, 50)], goal="drain", ceiling="90%"))
    assert "memory goes above the ceiling of 90.0% on m1: the drain needs that room" in plan.remarks


def test_a_drain_makes_the_room_that_it_needs_and_mends_nothing_on_the_way():
    guests = [(0, 60), (1, 45), (2, 50, {"pinned": True}), (3, 1, WEB), (3, 1, WEB)]
    rules = {"web": {"per_machine": 1}}
    plan = rr.plan(memory([DRAINING, 100, 100, 2, 2], guests, goal="drain", services=rules))
    assert (movers(plan), plan.unresolved, len(plan.left_alone)) == (["p0", "p1"], [], 1)


@pytest.mark.parametrize("goal", ["even", "level"])
def test_balance_is_worth_no_downtime_unless_that_is_released(goal):
    cluster = memory([100, 100], [(0, 30, DOWNTIME)] * 2, goal=goal)
    plan = rr.plan(cluster)
    assert (
        not plan.moves and "with --release downtime, 1 more move would do better" in plan.hints[0]
    )
    ((move,),) = rr.plan(cluster.replace(release="downtime")).batches
    assert move.downtime and move.as_mapping()["downtime"] and move.size == "30 memory"


def test_the_ceiling_is_worth_the_downtime_that_it_needs_and_no_more():
    cluster = memory([100] * 4, [(0, 24, DOWNTIME)] * 4, goal="even", ceiling="90%")
    assert rr.plan(cluster).moves == 1
    cluster = memory([100] * 4, [(0, 40, DOWNTIME)] * 2 + [(0, 6)] * 3, goal="even", ceiling="90%")
    assert movers(rr.plan(cluster)) == ["p2", "p3", "p4"]


def test_among_equal_plans_downtime_weighs_more_than_state_and_that_more_than_size():
    guests = [(0, 20, DOWNTIME), (0, 25, STATE), (0, 30), (0, 20, {"pinned": True})]
    assert movers(rr.plan(memory([100, 100], guests, ceiling="80%"))) == ["p2"]
    assert movers(rr.plan(memory([100, 100], guests, ceiling="80%").replace(pin="p2"))) == ["p1"]


def test_no_move_is_made_whose_gain_would_not_show():
    def plan(guests, least_gain="1%"):
        return rr.plan(memory([1000, 1000], guests, goal="even", least_gain=least_gain))

    barely = [(0, 500, {"pinned": True}), (0, 12), (1, 400)]
    assert plan(barely, 0).moves == 1 and not plan(barely).moves and plan(barely).goal_met
    far = [(0, 500, {"pinned": True}), (0, 100), (0, 3), (1, 295, {"pinned": True})]
    assert movers(plan(far, 0)) == ["p1", "p2"]
    assert movers(trimmed := plan(far)) == ["p1"] and trimmed.goal_met and not trimmed.optimal


def test_only_the_balanced_resources_are_weighed():
    hosts, guests = (
        [{"memory": 100, "cpu": 10}] * 2,
        [(m, 10, {"cpu": 4 - 4 * m}) for m in (0, 0, 1, 1)],
    )
    cluster = memory(hosts, guests, goal="level")
    assert rr.plan(cluster).moves and not rr.plan(cluster.replace(balance=["memory"])).moves


def test_real_use_is_weighed_and_requests_stay_the_limit():
    def plan(other):
        guests = [(0, 10, {"memory_used": 60})] * 2 + [(1, other, {"memory_used": 1})]
        return rr.plan(memory([100, 100], guests, measured=["memory"], ceiling="70%"))

    assert [move[1:] for move in moves(plan(90))] == [
        ("m1", "m0 is above its ceiling in memory_used")
    ]
    assert not (plan(91).moves or plan(91).unresolved or plan(91).goal_met)


def test_pack_keeps_the_cheapest_machines_and_says_what_that_saves():
    guests, prices = [(0, 10)] * 7 + [(3, 10)], {"m0": 9, "*": 4}
    plan = rr.plan(memory([100, 50, 50, 50], guests, goal="pack", prices=prices))
    stored = plan.as_mapping()
    assert (stored["before"]["price"], stored["after"]["price"], stored["least_price"]) == (
        13,
        8,
        8,
    )
    assert plan.optimal and "saves 5 (38%)" in str(plan.remarks)


def test_pack_leaves_a_machine_that_is_never_to_be_empty():
    cluster = memory([{"memory": 9, "never_empty": True}, 9], [(0, 1), (1, 1), (1, 1)], goal="pack")
    assert rr.plan(cluster).emptied == ["m1"]
    assert rr.plan(cluster.replace(drain="m0")).emptied == ["m0"]


def test_a_plan_says_which_flag_would_gain_what():
    guests = [(0, 1, SCRATCH), (1, 1, SCRATCH), (2, 1, {"pinned": True, "released_by": ["job"]})]
    cluster = memory([9, 9, 1], guests, goal="pack", nouns={"machine": "node"})
    assert (
        rr.plan(cluster).hints[1]
        == "with --release scratch, 1 more move would do better: nodes in use 3 -> 2"
    )
    assert len(rr.plan(cluster.replace(release="scratch")).emptied) == 1
    assert not rr.plan(cluster.replace(pin="p*")).hints


def test_level_follows_the_mean_where_a_closed_machine_sheds_load():
    hosts = [{"memory": 100, "state": "closed"}, 100, 100, 100]
    guests = [(0, 60), (0, 5), *[(1, 3)] * 10, *[(2, 3)] * 10]
    plan = rr.plan(memory(hosts, guests, goal="level"))
    assert plan.moves and not rr.plan(rr.Cluster(**plan.after.as_mapping())).moves
