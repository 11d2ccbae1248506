"""The time limit, a stop and a failed Ray all leave a safe plan."""

import itertools

import pytest

import roadef_ray as rr
from roadef_ray.api import plan as api
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.generator import generate_cluster
from roadef_ray.planning import sequencing
from roadef_ray.planning.counting import ideal_objectives
from roadef_ray.planning.sequencing import in_batches
from roadef_ray.planning.solvers import enumeration
from roadef_ray.planning.solvers.greedy import greedy_moves
from roadef_ray.planning.solvers.integer import solver
from roadef_ray.planning.solvers.search import driver, stage
from roadef_ray.planning.solvers.search.engine import SearchEngine
from tests.planning.clusters import RULES, memory, random_cluster, with_rules
from tests.planning.referee import Referee


def test_enumeration_ends_when_it_is_told_to_and_then_claims_nothing():
    cluster = memory([9] * 80, [(0, 8), (0, 8)], goal="even")
    asked = itertools.count()
    found = enumeration.best_orders(
        cluster, ideal_objectives(ClusterEvaluation(cluster)), lambda: next(asked) < 5
    )
    assert next(asked) == 6 and found.orders and not found.is_complete


@pytest.mark.parametrize("seed", range(12))
def test_the_greedy_is_safe_under_every_rule_and_gains(seed):
    described = with_rules(random_cluster(seed, 12, 60), RULES[seed % 3 : -2 - seed % 2], seed)
    described["goal"] = ["even", "relieve", "pack", "level"][seed % 4]
    described.pop("max_moves", None)
    cluster, referee = rr.Cluster(**described), Referee(described)
    before = referee.aims()
    for batch in in_batches(cluster, greedy_moves(ClusterEvaluation(cluster), lambda: True)):
        moves = {f"p{move.process}": f"m{move.target}" for move in batch}
        assert referee.is_safe(moves)
        referee.place |= moves
    assert referee.aims() < before


def test_a_large_cluster_gets_a_plan_though_the_compiler_never_ends(monkeypatch):
    monkeypatch.setattr(SearchEngine, "has_greedy", False)
    monkeypatch.setattr(SearchEngine, "compile", lambda _: True)
    monkeypatch.delattr(driver, "StageSearch")
    plan = rr.plan(rr.Cluster(**generate_cluster(1_000, 80) | {"goal": "even", "tolerance": 0}), 4)
    assert (
        len(plan.unresolved) < plan._start.objectives.broken / 2
        and plan.stop_reason == "time_limit"
    )


@pytest.mark.parametrize("error", [rr.RunError, rr.InputError])
def test_the_plan_in_hand_outlives_a_ray_that_fails(error, compiled, monkeypatch, capsys):
    def fail(*_, **__):
        raise error("no Ray today")

    monkeypatch.setattr(api, "solve", fail)
    monkeypatch.setattr(solver, "_MOST_VARIABLES", 0)
    monkeypatch.setattr(stage, "_FEWEST_BRIEF_TRIALS", 50_000)
    plan = rr.plan(rr.Cluster(**generate_cluster(100, 10) | {"goal": "even", "tolerance": 0}))
    assert plan.batches and not plan.unresolved and "no Ray today" in capsys.readouterr().err


def test_a_portfolio_that_had_no_time_to_run_is_warned_about(capsys):
    cluster = rr.Cluster(**generate_cluster(100, 10))
    (warning,) = rr.plan(cluster, 1e-6, portfolio="j33").warnings
    assert "the portfolio's heuristics did not run" in warning in capsys.readouterr().err
    assert not rr.plan(cluster, 1e-6).warnings


def test_sequencing_ends_with_a_safe_part_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr(sequencing, "_GRACE_SECONDS", -1)
    cluster = memory([9, 9], [(0, 1, {"service": "web"})] * 5)
    assert len(sequencing.order(cluster, [1] * 5).batches) == 5
    late = sequencing.order(cluster, [1] * 5, lambda: 0)
    assert (len(late.batches), len(late.stuck)) == (1, 4)
