"""The kernels against the from-scratch evaluator."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.kernels.state import census
from roadef_ray.kernels.state.solution import solution_info
from tests.support import tangled_instance

INSTANCES = st.builds(
    tangled_instance,
    seed=st.integers(0, 10**6),
    scale=st.sampled_from([12, 1000, 2**32]),
    move_scale=st.sampled_from([3, 70_000, 2**32]),
    resources=st.sampled_from([1, 3, 7, 20]),
)


def after(state, step):
    assignment = state.assignment.copy()
    assignment[step.process] = step.target
    if step.partner >= 0:
        assignment[step.partner] = step.source
    return assignment


def walk(instance, trials, seed=0):
    """Judge random steps both ways and take the feasible ones. Return all with their verdicts."""
    rng, state, seen = np.random.default_rng(seed), solution_info(instance), []
    for trial in range(trials):
        process, partner = rng.integers(instance.process_count, size=2)
        if trial % 2:
            step = v.exchange(state, process, partner)
        else:
            step = v.move(state, process, rng.integers(instance.machine_count))
        verdict = rr.evaluate(instance, after(state, step))
        assert state.totals.cost + v.cost_change(state, step) == verdict.cost
        assert v.is_feasible(state, step) == (verdict.feasible and step.source != step.target)
        seen.append((step, verdict))
        if v.is_feasible(state, step):
            v.apply(state, step)
            assert state.totals.cost == verdict.cost
            assert not v.broken(state)
    return seen


@pytest.mark.slow
@settings(max_examples=80)
@given(instance=INSTANCES)
def test_any_run_of_steps_agrees_with_the_evaluator(instance):
    walk(instance, 150)


@pytest.mark.slow
def test_the_walks_meet_every_hard_case():
    met = Counter()
    for seed in range(25):
        instance = tangled_instance(seed)
        links = {frozenset(pair) for pair in instance.dependencies.tolist()}
        for step, verdict in walk(instance, 200):
            met.update(violation.constraint for violation in verdict.violations)
            if step.partner >= 0 and step.source != step.target:
                services = frozenset(instance.service[[step.process, step.partner]].tolist())
                kind = "same" if len(services) == 1 else "linked" if services in links else "other"
                met[kind, verdict.feasible] += 1
    cases = ["capacity", "transient", "conflict", "spread", "dependency"]
    cases += [("same", True), ("linked", True), ("linked", False)]
    assert min(met[case] for case in cases) >= 10, met


@pytest.mark.slow
def test_tables_with_shared_columns_are_still_exact(monkeypatch):
    monkeypatch.setattr(census, "_CELLS_PER_PROCESS", 1)
    for seed in range(15):
        instance = tangled_instance(seed, machines=9)
        table = solution_info(instance).services.on_machine
        assert table.places > table.counts.shape[1]
        walk(instance, 200)


def test_tables_grow_with_the_processes_not_with_services_times_machines():
    pairs = np.arange(40_000) // 2
    instance = rr.Instance(
        capacity=np.full((2000, 1), 99),
        requirement=np.ones((40_000, 1)),
        original=np.arange(40_000) % 2000,
        service=pairs,
    )
    assert solution_info(instance).services.on_machine.counts.size <= 128 * 40_000


@pytest.mark.slow
@settings(max_examples=40)
@given(instance=INSTANCES)
def test_the_batch_verifier_follows_infeasible_states(instance):
    rng, state = np.random.default_rng(1), solution_info(instance)
    for _ in range(60):
        step = v.move(state, rng.integers(instance.process_count), rng.integers(6))
        expected_broken = v.broken(state) + v.broken_change(state, step)
        expected_cost = state.totals.cost + v.cost_change(state, step)
        v.force(state, step)
        verdict, totals = rr.evaluate(instance, state.assignment), state.totals
        found = {
            name: [x for x in verdict.violations if x.constraint in name]
            for name in ("capacity or transient", "conflict", "spread", "dependency")
        }
        assert totals.overloaded == len(
            {x.where["machine"] for x in found["capacity or transient"]}
        )
        assert totals.conflict == sum(x.amount for x in found["conflict"])
        assert totals.spread == sum(x.amount for x in found["spread"])
        assert totals.dependency == len(found["dependency"])
        assert (v.broken(state), totals.cost) == (expected_broken, expected_cost)
        assert totals.cost == verdict.cost
    v.revert(state)
    assert (state.assignment == instance.original).all()
    assert (v.broken(state), state.totals.cost) == (0, rr.evaluate(instance).cost)


def test_restore_refuses_what_would_index_out_of_bounds(small):
    state = solution_info(small)
    for wrong in (small.original[1:], small.original + small.machine_count, small.original - 1):
        with pytest.raises(ValueError, match="does not belong"):
            v.restore(state, wrong)
