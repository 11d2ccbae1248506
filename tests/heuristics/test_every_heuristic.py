import pytest

import roadef_ray as rr
from roadef_ray.portfolio.files import parse_heuristic
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from roadef_ray.search.solution import Solution
from tests.support import alone, tangled_instance, true_cost

EVERY = [
    "adaptive",
    "priced_annealing",
    "move_trimming",
    "population_annealing",
    "group_annealing",
    "relief",
    "annealing",
    "tabu",
    "vns",
    "vns:shake=deep",
    "vns:local_search=first",
    "vns:local_search=best",
]


class CheckingLink(LocalLink):
    def __init__(self, instance):
        super().__init__(Pool(Solution(instance.original, rr.evaluate(instance).cost)))
        self.instance = instance

    def offer(self, solution):
        assert true_cost(self.instance, solution.assignment) == solution.cost
        super().offer(solution)


def search(name, instance, iterations, seed=0):
    context = alone(instance, iterations, seed, link=CheckingLink(instance))
    parse_heuristic(name).heuristic.run(context)
    return context.best()


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
def test_it_closes_most_of_the_gap_and_repeats_with_its_seed(name, small):
    first, again, other = (search(name, small, 1_000_000, seed) for seed in (1, 1, 2))
    bound = rr.lower_bound(small)
    assert first.cost - bound < 0.5 * (rr.evaluate(small).cost - bound)
    assert first.same_as(again) and not first.same_as(other)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
def test_its_offers_are_true_on_tangled_instances(name):
    instances = [tangled_instance(seed, 2 ** (8 + 2 * seed), 2**seed + 1) for seed in range(12)]
    gains = [rr.evaluate(each).cost - search(name, each, 30_000).cost for each in instances]
    assert sum(gain > 0 for gain in gains) >= 6


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"load_weight": 0},
        {"service": [1, 1], "spread_min": [0, 2, 0], "dependencies": [(1, 1), (0, 2)]},
        {"capacity": [[], [], []], "requirement": [[], []], "safety_capacity": 0},
        {"requirement": [[0], [0]]},
    ],
)
def test_it_copes_with_degenerate_instances(name, change):
    base = {"capacity": [[9]] * 3, "safety_capacity": [[0], [0], [9]], "requirement": [[4], [5]]}
    instance = rr.Instance(**base | change, original=[0, 1])
    assert search(name, instance, 20_000).cost == (5 - 1 if "service" in change else 0)
