"""Population annealing, and the pool that it draws from."""

import math

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.table import TIGHT, population_row
from roadef_ray.heuristics.priced.traits import Traits
from roadef_ray.heuristics.priced.whole import generations
from roadef_ray.heuristics.priced.whole.generations import Generations
from roadef_ray.heuristics.priced.whole.population import Population, membership
from roadef_ray.heuristics.priced.whole.replica import Replica, ReplicaAnnealer
from roadef_ray.heuristics.priced.whole.starts import Starts
from roadef_ray.kernels.anneal import candidates
from roadef_ray.search.link import LocalLink
from roadef_ray.search.solution import ORIGINAL
from tests.support import alone, pool_of, tangled_instance, true_cost


@pytest.fixture
def tight():
    return rr.generate(200, 20, 12, seed=1)


@pytest.fixture
def short_replicas(monkeypatch):
    monkeypatch.setattr(generations, "_LEAST_EFFORT", 1)
    monkeypatch.setattr(generations, "_REHEATING_EFFORT", 1)
    monkeypatch.setattr(candidates, "_MOST_SHARE", 1)


def replacements(population, step, energy):
    found = (population.replacement(step, energy, draw) for draw in np.linspace(0, 0.99, 20))
    return {each and each.energy for each in found}


def test_the_dearest_replicas_of_a_step_give_way_to_the_cheapest(small):
    population = Population(small, pool_of(small))
    population.enter(0, Replica(*[None] * 4, 5))
    assert replacements(population, 0, 5) == {None}, "the first to arrive does not wait"
    for energy in (9, 1, 8, 2, 7, 3, 6, 4, 0):
        population.enter(0, Replica(*[None] * 4, energy))
    assert replacements(population, 0, 6) == {None}
    assert replacements(population, 0, 7) == replacements(population, 0, math.inf) == {0, 1, 2}
    assert replacements(population, 1, 9) == {None}, "another temperature does not compare"


def test_old_steps_are_forgotten(small):
    population = Population(small, pool_of(small))
    for step in range(20):
        for energy in (1, 2):
            population.enter(step, Replica(*[None] * 4, energy))
    assert replacements(population, 0, 2) == {None} and replacements(population, 19, 2) == {1}


@pytest.mark.parametrize(
    ("traits", "row"),
    [
        ({"waste_share": 0.02}, "tight"),
        ({"waste_share": 0.02, "effort": 1_000}, None),
        ({"waste_share": 0.002, "is_sparse": True}, "stuck"),
        ({"waste_share": 0.002, "is_sparse": True, "effort": 8_000}, None),
        ({"waste_share": 0.002}, None),
        ({"waste_share": 0.0002, "is_sparse": True}, None),
        ({"waste_share": 0.02, "is_sparse": True, "moves_are_dear": True}, None),
    ],
)
def test_a_population_is_for_waste_that_stays(traits, row):
    usual = {"is_plan": False, "has_transients": True, "moves_are_dear": False, "waste_ratio": 500}
    assert getattr(population_row(Traits(**usual | traits)), "name", None) == row


def test_another_actor_can_go_on_with_a_replica(tight):
    one, other = (ReplicaAnnealer(alone(tight, 10**9)) for _ in range(2))
    one.prepare(TIGHT), other.prepare(TIGHT)
    origin = one.context.adopt_original()
    hot = one.advance(one.replica_of(origin, TIGHT), TIGHT, (0, 0.2), 100_000)
    other._load(hot)
    assert other.state.totals.overloaded == one.state.totals.overloaded > 0
    assert other.capacity_prices == pytest.approx(one.capacity_prices)
    other.offer()
    assert not other.context.offers, "a hot state is no solution"
    other.advance(hot, TIGHT, (0.2, 1), 200_000)
    other.repair()
    other.offer()
    best = other.context.best()
    assert true_cost(tight, best.assignment) == best.cost < origin.cost


def test_the_second_generation_is_drawn_from_the_firsts_results(tight, short_replicas):
    pool = pool_of(tight)
    context = alone(tight, 6_000_000, link=LocalLink(pool))
    Generations(ReplicaAnnealer(context), TIGHT).run(0.97, builds_on_pool=False)
    members = [pool.best, *pool.sets.members.values()]
    assert len({each.parents for each in members} - {(ORIGINAL,)}) >= 1
    assert sum(each.parents == (ORIGINAL,) for each in members) >= 4
    assert all(true_cost(tight, each.assignment) == each.cost for each in members)


@pytest.mark.parametrize("seed", range(12))
def test_a_populations_offers_keep_every_rule(seed, short_replicas):
    instance = tangled_instance(seed, scale=2**20, processes=20).replace(transient=[1, 0, 0])
    context = alone(instance, 100_000, seed, link=LocalLink(pool := pool_of(instance)))
    Generations(ReplicaAnnealer(context), TIGHT).run(0.97, builds_on_pool=False)
    for each in (pool.best, *pool.quality):
        assert true_cost(instance, each.assignment) == each.cost


def test_an_actor_that_joins_late_only_builds_on_the_pool(tight, monkeypatch):
    pool = pool_of(tight)
    Adaptive().run(alone(tight, 100_000, link=LocalLink(pool)))
    early = pool.best
    pool.shared.get(Population, tight)._clock.whole = 10_000_000
    monkeypatch.setattr(Starts, "run", None)
    context = alone(tight, 2_000_000, link=LocalLink(pool))
    monkeypatch.setattr(context, "adopt_original", None)
    Adaptive().run(context)
    assert pool.best.cost < early.cost


@pytest.mark.parametrize(("is_stopped", "left"), [(True, 1), (False, 2)])
def test_an_actor_that_is_stopped_no_longer_counts(small, is_stopped, left):
    """One that merely ends first still does, or the others' replicas would depend on timing."""
    link = LocalLink(pool_of(small))
    link.is_stopped_alone, population = lambda: is_stopped, link.pool.shared.get(Population, small)
    population.join("other", 1)
    with membership(alone(small, link=link)):
        assert population.count_actors() == 2
    assert population.count_actors() == left
