"""Using the seconds that Ray takes to start: for compiling, and for a first search."""

import math
import time
from typing import Any

from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided import borrowing
from roadef_ray.heuristics.priced.divided.ledger import Ledger
from roadef_ray.heuristics.prover import Prover
from roadef_ray.heuristics.warmup import warm_up, warm_up_first_search
from roadef_ray.kernels.anneal.priced import anneal_with_sketch
from roadef_ray.kernels.jit.cache import cache_folder
from roadef_ray.runtime.messages import Update
from roadef_ray.runtime.news import News

_NAME = "head start"
_FIRST_SECONDS = 3.0
# With more processes, a divided search takes much longer than that to its first solution.
_MANY_PROCESSES = 150_000
# With so few pairs of a process and a machine, a proof is often a matter of a second.
_FEW_PAIRS, _PROOF_SECONDS = 1_000, 3.0
# The driver must have the last solution before the deadline, even on a busy machine.
_MARGIN_SECONDS = 0.15


def head_start(news: News) -> None:
    job, limited = news.job, news.job.instance.limits is not None
    # What a timed search finds differs from run to run, and an iteration budget must not.
    if job.portfolio.head_start and not job.portfolio.iterations:
        warm_up_first_search(limited=limited)
        is_adaptive = any(isinstance(each.heuristic, Adaptive) for each in job.portfolio.heuristics)
        if is_adaptive and borrowing.is_large(job.instance) and not limited:
            _begin_divided_search(news)
        _search_until_actors_do(news)
    for member in job.portfolio.heuristics:
        if not news.actors_search.is_set():
            warm_up(member.heuristic, limited=limited)


def _begin_divided_search(news: News) -> None:
    """It is the run's own: the actors take it over, and without them it ends here."""
    borrowing.warm_up_parts(False)
    if news.job.instance.process_count > _MANY_PROCESSES:
        Adaptive().run(_context(news, news.best, _FIRST_SECONDS, turn=0))
    context = _context(news, news.job.start, math.inf, turn=0)

    def hand_over(pool: Any) -> None:
        if checkpoint := context.consult(Ledger, Ledger.checkpoint):
            pool.consult.remote(Ledger, Ledger.resume, checkpoint)

    news.hand_over = hand_over
    for _ in borrowing.rounds(context):
        if news.actors_search.is_set():
            break


def _search_until_actors_do(news: News) -> None:
    """Nobody knows how long Ray will take, so each search is longer than the last."""
    instance, seconds, turn = news.job.instance, _FIRST_SECONDS, 0
    while _time_left(news) > 0 and not news.actors_search.is_set():
        length = seconds if _time_left(news) >= 2 * seconds else math.inf
        Adaptive().run(_context(news, news.best, length, turn))
        if turn == 0 and instance.process_count * instance.machine_count <= _FEW_PAIRS:
            _try_to_prove(news)
        seconds, turn = 1.5 * seconds, turn + 1


def _time_left(news: News) -> float:
    return news.job.deadline - _MARGIN_SECONDS - time.time()


def _context(news: News, start: Solution, seconds: float, turn: int) -> Context:
    job, pool = news.job, Pool(start)
    pool.offer(news.best)
    return Context(
        job.instance,
        LocalLink(pool, on_best=news.found, until=news.actors_search.is_set),
        seconds=min(seconds, _time_left(news)),
        seed=(job.portfolio.seed, turn),
        name=_NAME,
        spares_compiler=not any(cache_folder().glob(f"*.{anneal_with_sketch.__name__}-*.nbc")),
    )


def _try_to_prove(news: News) -> None:
    link = LocalLink(Pool(news.best), on_best=news.found)
    context = Context(
        news.job.instance, link, seconds=_PROOF_SECONDS, name=_NAME, spares_compiler=True
    )
    Prover().run(context)
    news.send(Update(proven_bound=context.proven_bound))
