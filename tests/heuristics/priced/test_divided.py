"""Whole divided searches."""

import itertools

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided import worker
from roadef_ray.heuristics.priced.divided.checkpoint import SavedAnneal
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from tests.support import alone, pool_of, true_cost


@pytest.fixture(scope="module")
def large():
    return rr.generate(8_000, 800, 6, seed=1)


@pytest.mark.slow
def test_the_gains_of_several_actors_add_up_and_are_credited(large):
    """Each has the same budget of trials, and they take turns."""

    def search(actors):
        pool = pool_of(large)
        workers = [
            Context(large, LocalLink(pool), seconds=1e9, iterations=4_000_000, seed=n, name=str(n))
            for n in range(actors)
        ]
        for context in workers:
            context.call(Master, Master.enlist, context.name)
        rounds = [worker.rounds(context) for context in workers]
        while rounds := [each for each in rounds if next(each, "ended") is None]:
            pass
        assert true_cost(large, pool.best.assignment) == pool.best.cost
        return pool

    one, four = search(1), search(4)
    assert four.best.cost < 0.97 * one.best.cost
    gained = four.start.cost - four.best.cost
    assert sum(four.saved.values()) == pytest.approx(gained, rel=1e-6)
    assert min(four.saved[str(n)] for n in range(4)) > gained / 10


@pytest.mark.slow
def test_a_short_run_builds_on_a_start_that_it_could_not_reach(large):
    def search(trials, start=None):
        context = alone(large, trials, link=LocalLink(pool_of(large, start)))
        Adaptive().run(context)
        return context.best()

    start = search(20_000_000)
    assert search(10_000_000, start.assignment).cost < start.cost < search(10_000_000).cost


@pytest.mark.slow
def test_a_long_anneal_gives_interim_solutions_and_stays_hot(large):
    pool, costs = pool_of(large), []
    context = alone(large, 25_000_000, link=LocalLink(pool))
    for _ in worker.rounds(context):
        if context.progress > 0.8:
            break
        if context.progress > 0.1 and pool.best.cost not in costs:
            costs.append(pool.best.cost)
            assert pool.shared.get(Master, large)._state.totals.overloaded
    assert len(costs) > 1 and true_cost(large, pool.best.assignment) == costs[-1]


def test_a_roomy_instance_is_left_whole_at_once_and_the_actor_knows_the_result():
    """The first look meets all machines. The link has no news from the master's pool."""
    sizes = np.array([[1, 4], [2, 8], [4, 8], [4, 32], [8, 32]])
    requirement = sizes[np.random.default_rng(0).integers(5, size=8_000)] * 1_000
    instance = rr.Instance(
        capacity=[[200_000, 800_000]] * 800,
        safety_capacity=[[48_000, 192_000]] * 800,
        requirement=requirement,
        original=np.arange(8_000) % 700,
        process_move_cost=1,
    )
    link, masters = LocalLink(pool_of(instance)), LocalLink(pool_of(instance))
    link.call = masters.call
    worker.InParts().run(context := alone(instance, 30_000_000, link=link))
    assert context.progress < 0.05
    assert context.best().cost == masters.best().cost < masters.pool.start.cost


def test_waiting_for_the_master_does_not_count_against_an_actors_pace(large):
    class SlowPool(LocalLink):
        def __init__(self, pool):
            super().__init__(pool)
            self.waited, self.rates = 0, []

        def now(self):
            return super().now() + self.waited

        def call(self, instance, kind, method, *arguments):
            self.waited += 1_000
            self.rates += arguments[3:4]
            return super().call(instance, kind, method, *arguments)

    context = alone(large, seconds=1e5, link=(link := SlowPool(pool_of(large))))
    list(itertools.islice(worker.rounds(context), 3))
    assert link.rates[-1] > 10 * context.rate


@pytest.mark.slow
def test_a_search_that_resumes_goes_on_with_the_same_anneal(large):
    def search(trials, start=None, checkpoint=None):
        pool = pool_of(large, start)
        master = pool.shared.get(Master, large)
        if checkpoint:
            master.resume(checkpoint)
        Adaptive().run(context := alone(large, trials, link=LocalLink(pool)))
        return pool.best, master.checkpoint(), context.schedules

    first, checkpoint, schedules = search(10_000_000)
    resumed, later, _ = search(10_000_000, first.assignment, checkpoint)
    assert schedules == ("divided",)
    assert true_cost(large, resumed.assignment) == resumed.cost < 0.99 * first.cost
    assert SavedAnneal.of(later).anneal.effort > 1.8 * SavedAnneal.of(checkpoint).anneal.effort
