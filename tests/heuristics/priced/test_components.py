"""Each switch changes the search on an instance that calls for its component."""

import functools

import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.adaptive import Adaptive
from tests.support import alone, true_cost

INSTANCES = {
    "plain": lambda: rr.generate(100, 10, seed=1),
    "tight": lambda: rr.generate(20, 5, 12, seed=1),
    "dear moves": lambda: rr.generate(100, 10, seed=1).replace(process_move_weight=10**6),
    "dear services": lambda: rr.generate(300, 30, seed=1).replace(service_move_weight=10**7),
    "dense": lambda: rr.generate(800, 10, seed=1),
    "large": lambda: rr.generate(8_000, 800, seed=1),
    "large and dense": lambda: rr.generate(14_000, 200, 8, seed=3),
}
CASES = {
    "plain": ["group_annealing", "tight_schedule", "move_filter", "chains"],
    "tight": ["candidates", "population", "reheating"],
    "dear moves": ["dear_move_probes", "plain_dear_moves", "homeward_steps"],
    "dear services": ["service_limit"],
    "dense": ["filter_limit"],
    "large": ["dividing", "divided_penalty", "starting_over"],
    "large and dense": ["dense_schedule"],
}


@functools.cache
def searched(name, **switches):
    context = alone(instance := INSTANCES[name](), iterations=4_000_000)
    Adaptive(effort=2_000, **switches).run(context)
    assert true_cost(instance, context.best().assignment) == context.best().cost
    return context.best().cost, context.trials


@pytest.mark.xdist_group("components")
@pytest.mark.parametrize(("name", "key"), [(name, key) for name in CASES for key in CASES[name]])
def test_a_switch_changes_the_search(compiled, name, key):
    assert searched(name, **{key: False}) != searched(name)
