"""The search that runs while Ray starts."""

import time
from unittest.mock import Mock

import pytest

import roadef_ray as rr
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.divided import borrowing
from roadef_ray.heuristics.priced.divided.ledger import Ledger
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.runtime.head_start import _is_over, head_start
from roadef_ray.runtime.messages import Job
from roadef_ray.runtime.news import News


@pytest.mark.slow
def test_actors_go_on_with_the_divided_anneal_that_the_head_start_began(monkeypatch):
    instance = rr.generate(8_000, 800, 6, seed=1)
    start = Solution(instance.original, rr.evaluate(instance).cost)
    portfolio = Portfolio(heuristics=[{"name": "adaptive"}], head_start=True)
    news = News(Job("run", instance, portfolio, start, time.time() + 600), driver=Mock())
    rounds = borrowing.rounds

    def until_ray_is_up(context):
        for parts in rounds(context):
            if context.instance is instance and parts == 20:
                news.actors_search.set()
            yield parts

    monkeypatch.setattr(borrowing, "rounds", until_ray_is_up)
    head_start(news)
    ledger = Ledger(instance, Pool(start))
    ledger.resume(news.checkpoint)
    part = ledger.trade("actor", None, 590, 10**7, 0).part
    assert (part.assignment != instance.original[part.processes]).any()


@pytest.mark.parametrize(("seconds", "is_over"), [(60, True), (1, False)])
def test_actors_that_come_at_the_last_moment_do_not_end_the_head_start(seconds, is_over):
    news = News(Job("run", None, None, None, time.time() + seconds), driver=Mock())
    news.actors_search.set()
    assert _is_over(news) == is_over
