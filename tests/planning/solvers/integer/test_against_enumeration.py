"""The integer program, held against a referee that tries every batch in every order."""

import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadef_ray as rr
from roadef_ray.planning import planner
from roadef_ray.planning.solvers import enumeration
from tests.planning.clusters import RULES, random_cluster, with_rules
from tests.planning.referee import Referee


def is_proven_and_true(described):
    """Assert that the plan is safe and claims nothing false. Return whether it is proven."""
    referee, plan = Referee(described), rr.plan(rr.Cluster(**described))
    aims, cost = referee.best()
    paid = referee.carry_out(plan.as_mapping())
    reached = referee.aims()
    if plan._end.cluster.mean:
        # It has followed a mean that shifts, and the referee keeps to the first.
        return False
    assert reached == plan._end.objectives
    for own, best in list(zip(reached, aims, strict=True))[: len(plan.proven)]:
        assert own - best < Fraction(1, 10**6)
        # Shares are proven to within a millionth, and then the aims after them are not compared.
        if own != best:
            break
    assert not plan.optimal or paid <= cost
    assert plan.least_moves is None or plan.least_moves <= plan.moves
    assert all(move.reason for batch in plan.batches for move in batch)
    assert all(entry.reason for entry in plan.unresolved)
    if described.get("survive"):
        in_use = set(filter(referee.is_in_use, referee.machines))
        assert plan.failover.keys() == in_use - referee.unsurvived()
    return plan.optimal


@pytest.fixture
def programs_only(monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_PLACEMENTS", 0)
    monkeypatch.setattr(planner, "greedy_moves", lambda *_: [])


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["none", *RULES])
def test_each_rule_alone(rule, programs_only):
    clusters = [with_rules(random_cluster(seed, 3, 4), [rule], seed) for seed in range(10)]
    assert sum(map(is_proven_and_true, clusters)) >= 7


@pytest.mark.slow
@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sets(st.sampled_from(RULES)), st.sampled_from([(2, 5), (3, 4)]))
def test_rules_mixed(seed, rules, shape):
    is_proven_and_true(with_rules(random_cluster(seed, *shape), rules, seed))


def in_fine_amounts(described, seed):
    """Sizes a hair off their round values, as used bytes are, so that near fits abound."""
    rng = random.Random(seed)
    for process in described["processes"]:
        process["memory"] *= 1 + Fraction(rng.randint(-1, 1), 10 ** rng.choice([5, 7, 11]))
    for machine in rng.sample(described["machines"], 2):
        some = rng.sample(described["processes"], 2)
        machine["memory"] = sum(process["memory"] for process in some) or machine["memory"]
        machine["memory"] *= 1 + Fraction(rng.randint(-1, 1), 10 ** rng.choice([7, 13]))
    return described


@pytest.mark.parametrize("seed", range(30))
def test_amounts_finer_than_the_solver_give_no_false_proof(seed, programs_only):
    described = with_rules(random_cluster(seed, 3, 4), ["survive"] * (seed % 4 == 0), seed)
    is_proven_and_true(in_fine_amounts(described, seed))
