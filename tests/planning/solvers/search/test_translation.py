import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.heuristics.priced.divided.worker import rounds
from roadef_ray.kernels.state.solution import solution_info
from roadef_ray.planning.solvers.search.translation import Stage, Translation
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from tests.planning.clusters import random_cluster
from tests.support import true_cost


def limited_instance(described, **options):
    cluster = rr.Cluster(**described)
    held = [list(machine.capacity) for machine in cluster.machines]
    aim = Stage(held, [[amount // 2 for amount in row] for row in held], is_mending=True)
    return Translation(cluster).task(ClusterEvaluation(cluster), aim, **options).instance


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_kernels_agree_with_the_evaluator_under_limits(seed):
    instance = limited_instance(random_cluster(seed, 5, 14), in_any_order=seed % 3 == 0)
    state, rng = solution_info(instance), np.array([seed], np.uint64)
    for trial in range(200):
        step = v.random_step(state, rng, trial % 2 == 0)
        after = state.assignment.copy()
        after[step.process] = step.target
        if step.partner >= 0:
            after[step.partner] = step.source
        verdict = rr.evaluate(instance, after)
        if verdict.feasible:
            assert state.totals.cost + v.cost_change(state, step) == verdict.cost
        if v.is_feasible(state, step):
            v.apply(state, step)
            assert verdict.feasible and not v.broken(state)
            assert solution_info(instance, after).totals.cost == state.totals.cost == verdict.cost


@pytest.mark.parametrize("seed", range(6))
def test_parts_keep_the_limits(seed):
    instance = limited_instance(random_cluster(seed, 40, 200))
    pool = Pool(rr.Solution(instance.original, rr.evaluate(instance).cost))
    list(rounds(Context(instance, LocalLink(pool), seconds=99, iterations=1_000_000)))
    assert true_cost(instance, pool.best.assignment) == pool.best.cost < pool.start.cost
