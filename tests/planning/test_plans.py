import math
import threading

import pytest

import roadef_ray as rr
from roadef_ray.cluster.generator import generate_cluster
from roadef_ray.planning import planner
from roadef_ray.planning.gains import gains
from roadef_ray.planning.incumbent import Candidate
from roadef_ray.planning.solvers import enumeration
from roadef_ray.planning.solvers.integer import solver
from roadef_ray.planning.solvers.search import engine, stage
from tests.planning.clusters import memory, random_cluster
from tests.planning.referee import Referee
from tests.support import SHARED, needs_shared, shared_cases


@pytest.fixture(params=["integer program", "kernels"])
def each_path(request, monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_PLACEMENTS", 0)
    monkeypatch.setattr(planner, "greedy_moves", lambda *_: [])
    if request.param == "kernels":
        monkeypatch.setattr(solver, "_MOST_VARIABLES", 0)
        monkeypatch.setattr(stage, "_FEWEST_BRIEF_TRIALS", 50_000)
        monkeypatch.setattr(engine, "SHORTEST_RAY_SECONDS", math.inf)
        monkeypatch.setattr(
            engine.SearchEngine, "thorough", lambda _, __, start, *rest, **more: start
        )


@pytest.mark.slow
@pytest.mark.parametrize(("machines", "processes", "seeds"), [(3, 5, 30), (5, 12, 20), (10, 40, 8)])
def test_every_plan_is_safe_and_never_worse_than_doing_nothing(
    machines, processes, seeds, monkeypatch
):
    monkeypatch.setattr(engine.SearchEngine, "thorough", lambda _, __, start, *rest, **more: start)
    planned = 0
    for seed in range(seeds):
        described = random_cluster(seed, machines, processes)
        plan, referee = rr.plan(rr.Cluster(**described)), Referee(described)
        before = referee.aims()
        referee.carry_out(plan.as_mapping())
        after = referee.aims()
        assert after < before if plan.batches else after == before, seed
        assert bool(plan.unresolved) == bool(after[0])
        assert all(entry.reason for entry in plan.unresolved)
        assert (
            sum(gain.broken for gain in gains(plan.cluster, plan._batches)) == before[0] - after[0]
        )
        assert plan.least_moves is None or plan.least_moves <= plan.moves
        if "max_moves" not in described:
            assert not rr.plan(rr.Cluster(**plan.after.as_mapping())).batches, seed
        planned += bool(plan.batches)
    assert planned > seeds / 2


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("plan", 50), ("ordinary", 29), ("rule", 31)])
def test_every_shared_case_gets_the_plan_that_it_expects(name, count, monkeypatch):
    cases = shared_cases(f"{name}-cases.jsonl")
    assert len(cases) == count
    for case in cases:
        expect = case["expect"]
        with monkeypatch.context() as patched:
            # Choosing among equal plans takes most of the time, and these expect nothing of it.
            if "move_cost" in expect and not expect.keys() & {"batches", "size_moved"}:
                patched.setattr(planner, "break_ties", lambda *_: None)
            plan = rr.plan(rr.Cluster(**case["cluster"]))
        merit = Candidate(plan._batches, plan._end).merit
        assert sorted({entry.rule for entry in plan.unresolved}) == expect["broken"], case["name"]
        assert plan.goal_met == expect["goal_met"] and plan.optimal >= expect.get("optimal", False)
        assert all(name in str(plan.unresolved) for name in expect.get("names", ()))
        figures = {
            "moves": plan.moves,
            "move_cost": merit.cost,
            "machines_used": plan._end.in_use,
            "batches": merit.batches,
            "unpreferred": merit.objectives.unpreferred,
            "size_moved": round(float(merit.size_moved), 4),
            "fullest_target": round(max(merit.targets, default=0), 4),
        }
        assert all(figure <= expect.get(key, figure) for key, figure in figures.items()), case[
            "name"
        ]


@pytest.mark.slow
@needs_shared
def test_a_real_cluster_is_relieved_in_the_fewest_moves():
    cluster = rr.read_cluster(SHARED / "bytedance/cluster.yaml")
    plan = rr.plan(cluster.replace(goal="relieve", ceiling={"cpu": "92%"}))
    assert (plan.moves, plan.least_moves, plan.optimal, plan.goal_met) == (101, 101, True, True)


@pytest.mark.slow
def test_a_generated_cluster_is_mended_in_the_fewest_moves():
    plan = rr.plan(rr.Cluster(**generate_cluster(3_000, 250)))
    assert plan.optimal and not plan.unresolved and plan.moves == plan.least_moves > 50


def test_the_search_parks_a_process_or_settles_without(each_path):
    def swap(spare):
        hosts = [
            {"memory": 10, "labels": "x"},
            {"memory": 10, "labels": "y"},
            {"memory": spare, "labels": "x y", "state": "open"},
        ]
        return rr.plan(memory(hosts, [(0, 8, {"needs": "y"}), (1, 8, {"needs": "x"})], ceiling=0.8))

    parked = swap(8)
    assert (parked.moves, parked.unresolved) == (3, [])
    assert "parks here" in parked.batches[0][0].reason
    settled = swap(7)
    assert not settled.batches and [entry.rule for entry in settled.unresolved] == ["needs"] * 2


def test_services_that_need_each_other_move_in_one_batch():
    hosts = [{"memory": 9, "state": "drain", "neighbourhood": "a"}, {"memory": 9}]
    rules = {"a": {"depends_on": "b"}, "b": {"depends_on": "a"}}
    plan = rr.plan(
        memory(hosts, [(0, 1, {"service": "a"}), (0, 1, {"service": "b"})], services=rules)
    )
    assert list(map(len, plan.batches)) == [2] and not plan.unresolved


@pytest.mark.parametrize("size", ["1099511627777", "0.00008117132520207078", "7e-30"])
def test_an_exact_fit_fits_and_one_a_hair_larger_does_not(size, each_path):
    drained = {"memory": size, "state": "drain"}
    assert rr.plan(memory([drained, size], [(0, size)])).moves == 1
    assert rr.plan(memory([drained, size], [(0, size), (1, "1e-40", {"pinned": True})])).moves == 0


@pytest.mark.parametrize(
    ("other", "process", "keys", "reason"),
    [
        ({}, {"pinned": True}, {}, "it is pinned"),
        ({}, {"needs": "gpu"}, {}, "no other machine has the label gpu"),
        ({"state": "closed"}, {}, {}, "closed or draining: m1"),
        (
            {},
            {"service": "web"},
            {"services": {"web": {"per_machine": 1}}},
            "web allows 1 per machine, and has that on m1",
        ),
        ({"memory": 4}, {}, {}, "it needs 4 of memory, and m1 comes nearest with 3 free"),
        ({}, {}, {"max_moves": 0}, "max_moves (0) is used up"),
    ],
)
def test_a_blocked_drain_names_what_blocks_it(other, process, keys, reason):
    hosts = [{"memory": 9, "state": "drain", "labels": "gpu"}, {"memory": 9} | other]
    (entry,) = rr.plan(
        memory(hosts, [(0, 4, process), (1, 1, {"service": "web"})], **keys)
    ).unresolved
    assert entry[:3] == ("drain", "p0", "m0") and reason in entry.reason


def test_a_stop_before_the_search_gives_the_empty_plan():
    (stop := threading.Event()).set()
    plan = rr.plan(rr.Cluster(**generate_cluster(300, 40)), stop=stop)
    assert (plan.batches, plan.stop_reason) == ([], "interrupted") and plan.unresolved
