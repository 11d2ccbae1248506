"""The exact path, held against a referee that tries every batch in every order."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadef_ray as rr
from roadef_ray.planning import enumeration, planner
from tests.planning.clusters import RULES, random_cluster, with_rules
from tests.planning.referee import Referee


def is_proven_and_true(described):
    """Assert that the plan is safe and claims nothing false. Return whether it is proven."""
    referee, plan = Referee(described), rr.plan(rr.Cluster(**described))
    aims, cost = referee.best()
    paid = referee.carry_out(plan.as_mapping())
    assert (reached := referee.aims()) == plan._end.aims
    assert reached[: len(plan.proven)] == aims[: len(plan.proven)]
    assert not plan.optimal or (reached, paid) == (aims, cost)
    assert plan.least_moves is None or plan.least_moves <= plan.moves
    assert all(move.reason for batch in plan.batches for move in batch)
    assert all(entry.reason for entry in plan.unresolved)
    if described.get("survive"):
        in_use = set(filter(referee.guests, referee.machines))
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
