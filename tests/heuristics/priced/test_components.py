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
    "plain": ["group_annealing", "move_filter", "chains"],
    "tight": ["candidates", "population", "reheating"],
    "dear moves": ["plain_dear_moves", "homeward_steps"],
    "dear services": ["service_limit"],
    "dense": ["filter_limit"],
    "large": ["dividing", "regions", "divided_penalty", "starting_over"],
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


@pytest.mark.xdist_group("components")
@pytest.mark.parametrize(
    ("name", "row"),
    [("plain", "tight"), ("dear moves", "dear moves"), ("large and dense", "divided, dense")],
)
def test_skipping_a_row_changes_the_search(compiled, name, row):
    assert searched(name, without_row=row) != searched(name)


@pytest.mark.parametrize("row", ["tigth", "far from the bound"])
def test_only_a_row_with_another_below_it_can_be_skipped(row):
    with pytest.raises(rr.InputError, match="without_row: no such row can be skipped"):
        Adaptive(without_row=row)
