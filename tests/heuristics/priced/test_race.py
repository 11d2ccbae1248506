"""The race between the solutions of a search of the whole instance."""

import numpy as np

from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.whole.race import Race
from roadef_ray.heuristics.priced.whole.starts import Starts
from roadef_ray.search.link import LocalLink
from roadef_ray.search.solution import Solution
from tests.support import alone, pool_of


def test_the_race_narrows_to_the_best_of_all_actors(small):
    race = Race(small, pool_of(small))
    for cost in range(16):
        race.enter(Solution(np.full(3, cost), 100 + cost))
    early = [race.turn(None, left=1) for _ in range(9)]
    assert {solution.cost for _, solution in early} == set(range(100, 109))
    race.turn((early[-1][0], Solution(np.zeros(3), 50)), left=1)
    assert {race.turn(None, left=0.01)[1].cost for _ in range(9)} == {50, 100}
    assert race.turn(None, left=0) is None


def test_an_actor_that_joins_late_only_works_on_the_pools_best(medium, monkeypatch):
    pool = pool_of(medium)
    pool.shared.get(Race, medium).join(10_000_000)
    monkeypatch.setattr(Starts, "run", None)
    Adaptive().run(alone(medium, 1_000_000, link=LocalLink(pool)))
    assert pool.best.cost < pool.start.cost
