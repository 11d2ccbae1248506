import time

import pytest

import roadef_ray as rr
from roadef_ray.experiments.emulation import emulate
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.search.pool import PoolSettings
from tests.support import improvements, true_cost


@pytest.fixture(scope="module")
def large():
    return rr.generate(8_000, 800, 6, seed=1)


def burn(seconds):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass


@pytest.mark.slow
def test_emulated_actors_each_get_the_whole_time_and_pay_for_messages(large):
    one, four = (emulate(large, [Adaptive()] * n, 0.5, seed=1) for n in (1, 4))
    assert true_cost(large, four.assignment) == four.cost < one.cost
    assert emulate(large, [Adaptive()], 0.5, seed=1, delay=0.3).cost > one.cost


def test_an_emulated_run_says_when_the_master_was_late(large, monkeypatch):
    publish = Master.publish

    def publish_slowly(master, solution):
        burn(0.5 * (solution.cost < master._pool.best.cost))
        publish(master, solution)

    monkeypatch.setattr(Master, "publish", publish_slowly)
    assert emulate(large, [Adaptive()], 0.2, seed=1).seconds > 0.5


def test_emulated_actors_queue_for_shared_state(small):
    waits = []

    class Shared:
        def __init__(self, instance, pool):
            pass

        def serve(self):
            burn(0.02)

    class Asks(rr.Heuristic):
        def run(self, context):
            context.call(Shared, Shared.serve)
            waits.append(100 - context.time_left)

    emulate(small, [Asks()] * 5, 100, seed=1)
    assert all(wait >= 0.02 * place for place, wait in enumerate(sorted(waits), start=1))


@pytest.mark.parametrize("share", [True, False])
def test_an_emulation_heeds_the_pools_settings(small, share):
    found, seen = improvements(small, 3), []

    class Gives(rr.Heuristic):
        def run(self, context):
            for solution in found:
                context.offer(*solution)

    class Looks(rr.Heuristic):
        def run(self, context):
            context.idle(50)
            seen.append(context.best().cost)

    settings = PoolSettings(share=share, quality_size=1, min_distance=1)
    outcome = emulate(small, [Gives(), Looks()], 100, 1, settings)
    assert outcome.cost == found[-1][1] and len(outcome.pool.quality) == 1
    assert seen == [outcome.cost if share else rr.evaluate(small).cost]
