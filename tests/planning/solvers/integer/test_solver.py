import pytest

import roadef_ray as rr
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.planning import planner
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.incumbent import Incumbent
from roadef_ray.planning.solvers import enumeration
from roadef_ray.planning.solvers.integer.departures import bound_departures
from roadef_ray.planning.solvers.integer.solver import IntegerSolver
from roadef_ray.proving.integer import Budget
from tests.planning.clusters import memory, moves
from tests.support import SHARED, needs_shared

DRAINING = {"memory": 100, "state": "drain"}


@pytest.fixture(autouse=True)
def _programs_only(monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_PLACEMENTS", 0)
    monkeypatch.setattr(planner, "greedy_moves", lambda *_: [])


def test_crumbs_of_room_are_gathered():
    plan = rr.plan(
        memory([10] * 3, [(m, size) for m in range(3) for size in (6, 1, 1)] + [(None, 4)])
    )
    assert (plan.moves, plan.unresolved, plan.optimal) == (2, [], True)


def test_a_swap_that_has_no_order_is_proven_to_need_its_parking():
    hosts = [{"memory": 10, "labels": "x"}, {"memory": 10, "labels": "y"}]
    hosts.append({"memory": 8, "labels": "x y"})
    plan = rr.plan(memory(hosts, [(0, 8, {"needs": "y"}), (1, 8, {"needs": "x"})], ceiling=0.8))
    assert (plan.moves, plan.optimal) == (3, True)


def test_a_second_turn_does_not_count_the_parking_again():
    hosts = [{"memory": 10, "labels": "x"}, {"memory": 10, "labels": "y"}]
    incumbent = Incumbent(memory(hosts, [(0, 8, {"needs": "y"}), (1, 8, {"needs": "x"})]))
    dual_bound = DualBound(incumbent.start)
    for _ in range(2):
        IntegerSolver(incumbent, dual_bound, 100, lambda: True).run()
        assert (dual_bound.objectives.broken, dual_bound.cost) == (0, 3)


def test_a_deadlock_that_is_not_ruled_out_is_not_called_proven():
    hosts = [{"memory": 10, "labels": "x"}, {"memory": 10, "labels": "y"}]
    plan = rr.plan(memory(hosts, [(0, 8, {"needs": "y"}), (1, 8, {"needs": "x"}), (0, 1)]))
    assert not plan.optimal and plan.stop_reason == "finished"
    assert plan.unresolved[0].reason.startswith("no way was found, and none is ruled out")


def test_amounts_finer_than_the_solver_break_no_rule():
    hosts, tera = [{"memory": 10**13, "state": "drain"}, 10**12, 2 * 10**12], 10**12
    guests = [(0, tera // 2), (0, tera // 2 + 1), (2, 2 * tera - 7), (2, 1)]
    plan = rr.plan(memory(hosts, guests))
    assert len(plan.unresolved) == 1 and plan.optimal
    guests[1] = (0, tera // 2)
    assert not rr.plan(memory(hosts, guests)).unresolved


def test_fewer_batches_come_before_less_size_moved():
    guests = [
        (0, 1, {"service": "web"}),
        (0, 1, {"service": "web"}),
        (0, 1),
        (0, 80, {"pinned": True}),
    ]
    guests[2] = (0, "1.5")
    plan = rr.plan(memory([100, 100], guests, ceiling="81.5%"))
    assert [len(batch) for batch in plan.batches] == [2]


def test_the_small_guest_moves_where_that_is_enough():
    plan = rr.plan(memory([256, 256], [(0, 192), (0, 8), (0, 9)], ceiling="80%"))
    assert [move[0] for move in moves(plan)] == ["p1"]


def test_a_drain_leaves_its_targets_as_empty_as_can_be():
    plan = rr.plan(memory([DRAINING, 100, 100], [(0, 10)] * 6 + [(1, 40), (2, 20)]))
    assert sorted(move[1] for move in moves(plan)) == ["m1"] * 2 + ["m2"] * 4


def test_a_refuted_bound_proves_nothing():
    incumbent = Incumbent(memory([DRAINING, 100], [(0, 10)]))
    incumbent.reach(ClusterEvaluation(incumbent.cluster, [1]))
    dual_bound = DualBound(incumbent.start)
    assert dual_bound.settles(incumbent.best.merit)
    dual_bound.learn(dual_bound.objectives._replace(unpreferred=1))
    assert not dual_bound.settles(incumbent.best.merit) and not dual_bound.proven(
        incumbent.best.end.objectives
    )


@needs_shared
def test_packing_a_real_cluster_is_bounded_by_a_knapsack():
    start = ClusterEvaluation(
        rr.read_cluster(SHARED / "bytedance/cluster.yaml").replace(goal="pack")
    )
    bound_departures(start, dual_bound := DualBound(start), Budget(100, lambda: True))
    assert (dual_bound.objectives.goal, dual_bound.least_moves) == (75, 318)
