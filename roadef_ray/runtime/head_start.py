"""Using the seconds that Ray takes to start for a first search."""

import contextlib
import math
import os
import sys
import threading
import time

from roadef_ray.heuristics.compiling import Compilation
from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.desks import Desk, desk_for, warm_up_desk
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided import borrowing
from roadef_ray.heuristics.prover import Prover
from roadef_ray.heuristics.warmup import SKETCH, first_search, sets_for, warm_up
from roadef_ray.runtime.messages import Job, Update
from roadef_ray.runtime.news import CHECKPOINT_SECONDS, News

_NAME = "head start"
_FIRST_SECONDS = 3.0
# With more time left, the actors' start goes first. With less than the second, they come too late.
_AMPLE_SECONDS, _LAST_SECONDS = 8.0, 2.0
_NICENESS = 10
# With so few pairs of a process and a machine, a proof is often a matter of a second.
_FEW_PAIRS, _PROOF_SECONDS = 1_000, 3.0
# The driver must have the last solution before the deadline, even on a busy machine.
_MARGIN_SECONDS = 0.15


def head_start(news: News) -> None:
    job, limited = news.job, news.job.instance.limits is not None
    if job.has_head_start:
        kernels = first_search(job.instance)
        # Not in this process, where the compiler and Ray's start would wait for each other.
        with Compilation([kernels], processes=1) as compilation:
            compilation.wait()
        kernels.load()
        news.head_start_searches.set()
        if not limited and (kind := desk_for(job.heuristics, job.instance)):
            _begin_divided_search(news, kind)
        _search_until_actors_do(news)
    # The driver has the other heuristics' kernels compiled.
    for heuristic in job.heuristics:
        if not news.actors_search.is_set() and not sets_for([heuristic], job.instance):
            warm_up(heuristic, limited=limited)


def stands_in_for_actors(job: Job) -> bool:
    """Whether it does what they would. A plan has threads of its own to go on with."""
    is_default = all(heuristic == Adaptive() for heuristic in job.heuristics)
    return job.has_head_start and is_default and not job.instance.limits


def _begin_divided_search(news: News, kind: type[Desk]) -> None:
    """It is the run's own: the actors take it over, and without them it ends here."""
    job, pool, kept_at = news.job, Pool(news.job.start), time.monotonic()
    warm_up_desk(job.instance)
    desk: Desk = pool.desk(kind, job.instance)
    if job.checkpoint:
        desk.resume(job.checkpoint)
    for _ in borrowing.rounds(_context(news, pool, math.inf, turn=0)):
        if _is_relieved(news):
            return
        news.checkpoint = desk.checkpoint()
        if news.checkpoint and time.monotonic() > kept_at + CHECKPOINT_SECONDS:
            kept_at = time.monotonic()
            news.keep(news.checkpoint)
    if not _is_relieved(news) and (last := desk.checkpoint()):
        news.keep(last)


def _search_until_actors_do(news: News) -> None:
    """Nobody knows how long Ray will take, so each search is longer than the last."""
    instance, seconds, turn = news.job.instance, _FIRST_SECONDS, 0
    while _time_left(news) > 0 and not _is_over(news):
        length = seconds if _time_left(news) >= 2 * seconds else math.inf
        Adaptive().run(_context(news, Pool(news.best), length, turn))
        if turn == 0 and instance.process_count * instance.machine_count <= _FEW_PAIRS:
            _try_to_prove(news)
        seconds, turn = 1.5 * seconds, turn + 1


def _is_over(news: News) -> bool:
    return _is_relieved(news) or news.stopping.is_set()


def _is_relieved(news: News) -> bool:
    return news.actors_search.is_set() and _time_left(news) > _LAST_SECONDS


def _time_left(news: News) -> float:
    return news.job.deadline - _MARGIN_SECONDS - time.time()


def _context(news: News, pool: Pool, seconds: float, turn: int) -> Context:
    job = news.job

    def found(solution: Solution) -> None:
        news.found(solution)
        if _time_left(news) > _AMPLE_SECONDS:
            _give_way()

    return Context(
        job.instance,
        LocalLink(pool, on_best=found, until=lambda: _is_over(news)),
        seconds=min(seconds, _time_left(news)),
        seed=(job.portfolio.seed, turn),
        name=_NAME,
        spares_compiler=not SKETCH.is_cached,
    )


def _give_way() -> None:
    """Once there is an improvement in hand, the actors' start matters more than this search."""
    if sys.platform == "linux":  # elsewhere, a priority is the whole process's
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)


def _try_to_prove(news: News) -> None:
    link = LocalLink(Pool(news.best), on_best=news.found)
    context = Context(
        news.job.instance, link, seconds=_PROOF_SECONDS, name=_NAME, spares_compiler=True
    )
    Prover().run(context)
    news.send(Update(proven_bound=context.proven_bound))
