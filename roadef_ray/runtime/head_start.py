"""Using the seconds that Ray takes to start: for compiling, and for a first search."""

import time

from roadef_ray.heuristics.context import HEAD_START, Context, LocalLink
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.prover import Prover
from roadef_ray.heuristics.warmup import warm_up, warm_up_first_search
from roadef_ray.pool import Pool
from roadef_ray.runtime.messages import Update
from roadef_ray.runtime.news import News

_FIRST_SECONDS = 3.0
# With so few pairs of a process and a machine, a proof is often a matter of a second.
_FEW_PAIRS, _PROOF_SECONDS = 1_000, 3.0
# The driver must have the last solution before the deadline, even on a busy machine.
_MARGIN_SECONDS = 0.15


def head_start(news: News) -> None:
    job, limited = news.job, news.job.instance.limits is not None
    # What a timed search finds differs from run to run, and an iteration budget must not.
    if job.portfolio.head_start and not job.portfolio.iterations:
        warm_up_first_search(limited=limited)
        _search_until_actors_do(news)
    for member in job.portfolio.heuristics:
        if not news.actors_search.is_set():
            warm_up(member.heuristic, limited=limited)


def _search_until_actors_do(news: News) -> None:
    """Nobody knows how long Ray will take, so each search is longer than the last."""
    job, seconds, turn = news.job, _FIRST_SECONDS, 0
    while turn == 0 or not news.actors_search.is_set():
        if (left := job.deadline - _MARGIN_SECONDS - time.time()) <= 0:
            return
        link = LocalLink(Pool(news.best), on_best=news.found, until=news.actors_search.is_set)
        length, seed = left if left < 2 * seconds else seconds, (job.portfolio.seed, turn)
        Adaptive().run(Context(job.instance, link, seconds=length, seed=seed, name=HEAD_START))
        if turn == 0 and job.instance.process_count * job.instance.machine_count <= _FEW_PAIRS:
            _try_to_prove(news)
        seconds, turn = 1.5 * seconds, turn + 1


def _try_to_prove(news: News) -> None:
    link = LocalLink(Pool(news.best), on_best=news.found)
    context = Context(news.job.instance, link, seconds=_PROOF_SECONDS, name=HEAD_START)
    Prover().run(context)
    news.send(Update(proven_bound=context.proven_bound))
