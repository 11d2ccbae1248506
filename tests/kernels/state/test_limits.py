import dataclasses

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided.worker import rounds
from roadef_ray.kernels.parts.cutting import Cutter
from roadef_ray.kernels.parts.excerpt import Excerpter
from roadef_ray.kernels.state.solution import solution_info
from roadef_ray.problem.evaluation import rule_violations, times_broken
from roadef_ray.problem.instance import LimitedInstance
from roadef_ray.problem.limits import BY_MACHINE, NO_LIMIT, NOWHERE, Groups, Limits
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from tests.support import true_cost


def random_groups(rng, machines, original, *, is_kept):
    """By machine and by rack. Some are small enough for their places to share cells."""
    count, processes = 12, len(original)
    places = np.array([np.arange(machines + 1), np.arange(machines + 1) // 3])
    places[:, machines] = NOWHERE
    members = [
        (group, process, rng.choice([1, 1, 2]))
        for group in range(count)
        for process in rng.choice(processes, rng.choice([1, 2, 4, processes // 2]), replace=False)
    ]
    scope = np.arange(count) % 2
    groups = Groups(
        places=places,
        scope=scope,
        most=rng.choice([1, 2, 3, NO_LIMIT], count),
        fewest_places=rng.integers(4, size=count) * scope,
        members=rng.permutation(members),
        rivals=np.array([(0, 2), (4, 2), (6, 8), (10, 0), (1, 3)]),
    )
    if not is_kept:
        return groups
    group, process, weight = groups.members.T
    counts = np.zeros((count, machines + 1), int)
    np.add.at(counts, (group, places[scope[group], original[process]]), weight)
    counts = counts[:, :machines]
    return groups._replace(
        most=np.maximum(groups.most, counts.max(axis=1)),
        fewest_places=np.minimum(groups.fewest_places, (counts > 0).sum(axis=1)),
        rivals=groups.rivals[~counts[groups.rivals].all(axis=1).any(axis=1)],
    )


def limited_instance(seed, machines, processes):
    """With an even seed, breaches have a cost. Otherwise they are infeasible."""
    rng, is_lenient = np.random.default_rng(seed), seed % 2 == 0
    original, requirement = (
        rng.integers(machines + 1, size=processes),
        rng.integers(9, size=(processes, 2)),
    )
    used = np.zeros((machines + 1, 2), int)
    np.add.at(used, original, requirement)
    limits = Limits(
        process_kind=rng.integers(3, size=processes, dtype=np.uint32),
        machine_kind=np.append(rng.integers(3, size=machines), 3).astype(np.uint32),
        may_enter=np.array([[1, 1, 1, 0], [1, 1, 1, 0], [1, 0, 1, 0]], bool),
        unpreferred=rng.integers(3, size=(3, 4), dtype=np.uint8),
        may_stay=np.ones(processes, bool),
        stay_cost=rng.choice([0, 0, 500], processes),
        moves=(rng.integers(1, 3, processes) * (original != machines)).astype(np.uint32),
        max_moves=processes,
        groups=random_groups(rng, machines, original, is_kept=not is_lenient),
        nowhere=machines,
        preference_cost=70,
        breach_cost=1000 * is_lenient,
    )
    return LimitedInstance(
        original=original,
        requirement=requirement,
        capacity=used + 12,
        safety_capacity=used // 2,
        transient=seed % 3 == 0,
        load_weight=[3, 5],
        neighbourhood=np.append(np.arange(machines) % 2, 2),
        service=np.arange(processes) % 7,
        dependencies=[(0, 1), (1, 2)] * is_lenient,
        process_move_cost=rng.integers(1, 4, processes),
        process_move_weight=2,
        limits=limits,
    )


def after(state, step):
    assignment = state.assignment.astype(np.int64)
    assignment[step.process] = step.target
    if step.partner >= 0:
        assignment[step.partner] = step.source
    return assignment


@pytest.mark.slow
@pytest.mark.parametrize(("machines", "processes"), [(5, 14), (40, 30)])
@pytest.mark.parametrize("seed", range(6))
def test_the_verifiers_agree_with_the_evaluator(seed, machines, processes):
    instance = limited_instance(seed, machines, processes)
    state, rng, taken = solution_info(instance), np.array([seed], np.uint64), 0
    for trial in range(150):
        step = v.random_step(state, rng, trial % 2 == 0)
        verdict = rr.evaluate(instance, assignment := after(state, step))
        if verdict.feasible:
            assert state.totals.cost + v.cost_change(state, step) == verdict.cost
        if not instance.limits.breach_cost and step.source != step.target:
            assert v.is_feasible(state, step) == verdict.feasible
        if v.is_feasible(state, step):
            v.apply(state, step)
            assert verdict.feasible and not v.broken(state)
            assert solution_info(instance, assignment).totals.cost == verdict.cost
            assert state.totals.cost == verdict.cost
            taken += 1
    assert taken


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_the_batch_verifier_counts_the_breaches_of_groups(seed):
    instance = limited_instance(seed, 5, 14)
    state, rng, most = solution_info(instance), np.array([seed], np.uint64), 0
    for _ in range(150):
        step = v.random_step(state, rng, True)
        expected = v.broken(state) + v.broken_change(state, step)
        v.force(state, step)
        breaches = times_broken(rule_violations(instance, state.assignment.astype(np.int64)))
        assert v.broken(state) == expected and state.totals.conflict == breaches
        most = max(most, breaches)
    v.revert(state)
    assert most and not v.broken(state) and state.totals.cost == rr.evaluate(instance).cost


def test_nobody_joins_a_breach_on_a_machine_to_mend_another():
    instance = limited_instance(0, 2, 14)
    crowd = Groups.none(3)._replace(
        scope=np.array([0]),
        most=np.array([1]),
        fewest_places=np.array([0]),
        members=np.array([(0, process, 1) for process in range(3)]),
    )
    instance.limits = dataclasses.replace(Limits.none(14, 3), groups=crowd, breach_cost=9)
    instance.original[:3], instance.capacity[:] = (0, 0, 1), 999
    instance.dependencies = instance.dependencies[:0]
    state = solution_info(instance)
    assert [v.is_feasible(state, v.move(state, 0, target)) for target in (1, 2)] == [False, True]


@pytest.mark.parametrize("seed", range(4))
def test_a_part_judges_a_step_as_the_whole_does(seed):
    instance = limited_instance(seed, 40, 60)
    instance.dependencies = instance.dependencies[:0]
    by_machine = (groups := instance.limits.groups).scope[groups.rivals[:, 0]] == BY_MACHINE
    groups = groups._replace(rivals=groups.rivals[by_machine])
    instance.limits = dataclasses.replace(instance.limits, groups=groups)
    whole, machines = solution_info(instance), np.arange(0, 41, 2)
    processes = np.flatnonzero(np.isin(instance.original, machines))
    part = Cutter(instance).state(Excerpter(whole).part(machines, processes.astype(np.uint32)))
    rng = np.array([1], np.uint64)
    for trial in range(300):
        step = v.random_step(part, rng, trial % 2 == 0)
        partner = processes[step.partner] if step.partner >= 0 else step.partner
        same = v.Step(*map(int, (processes[step.process], partner, *machines[list(step[2:])])))
        assert v.is_feasible(part, step) == v.is_feasible(whole, same)
        if v.is_feasible(part, step):
            assert v.cost_change(part, step) == v.cost_change(whole, same)
            v.apply(part, step)
            v.apply(whole, same)


@pytest.mark.parametrize("search", [Adaptive().run, lambda context: list(rounds(context))])
@pytest.mark.parametrize("seed", range(4))
def test_a_search_keeps_the_limits(seed, search):
    instance = limited_instance(seed, 40, 200)
    pool = Pool(rr.Solution(instance.original, rr.evaluate(instance).cost))
    search(Context(instance, LocalLink(pool), seconds=999, iterations=500_000))
    assert true_cost(instance, pool.best.assignment) == pool.best.cost < pool.start.cost
