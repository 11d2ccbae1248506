"""Planning moves for a cluster from Python. The command calls this too."""

import contextlib
import threading
import time
from typing import Any, Unpack

from roadef_ray.api.settings import (
    AnyPortfolio,
    RunSettings,
    as_portfolio,
    choose_ray,
    refuse_unknown,
)
from roadef_ray.api.solve import solve
from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.planning.job import PlanJob
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.planner import is_ordinary
from roadef_ray.planning.solvers.search.engine import SHORTEST_RAY_SECONDS, SearchEngine
from roadef_ray.portfolio.portfolio import Member, Portfolio
from roadef_ray.problem.instance import Assignment, Instance
from roadef_ray.proving.highs import SolverError
from roadef_ray.reporting.plan.folder import PlanFolder
from roadef_ray.reporting.plan.progress import PlanProgress
from roadef_ray.runtime.hosting.cpus import cpus_here
from roadef_ray.search.heuristic import Heuristic

# For replaying the plan and writing it out, on top of what the cluster's size asks for.
_EXIT_SECONDS = 0.8
# Who names no limit wants a plan soon, and not the last move of five minutes.
_STALL_SECONDS, _ORDINARY_STALL_SECONDS = 15.0, 4.0


def plan(
    cluster: Cluster,
    time_limit: float | str | None = None,
    *,
    portfolio: AnyPortfolio = None,
    **settings: Unpack[RunSettings],
) -> Plan:
    """Find a safe order of moves. `docs/plans.md` describes it; the settings are `solve`'s."""
    began = time.monotonic()
    if not isinstance(cluster, Cluster):
        raise InputError(f"cluster: expected a Cluster, found {type(cluster).__name__}")
    refuse_unknown("plan", settings)
    run = as_portfolio(portfolio, time_limit=time_limit, seed=settings.get("seed"))
    started_at, stop = (
        settings.get("started_at") or began,
        settings.get("stop") or threading.Event(),
    )
    where: Any = {key: settings.get(key) for key in ("address", "cpus", "dashboard")}
    choose_ray(run, **where)  # refuses settings that do not fit together
    is_impatient = time_limit is None and portfolio is None
    folder = None
    if (run_dir := settings.get("run_dir")) is not None:
        folder = PlanFolder(run_dir, cluster, overwrite=bool(settings.get("overwrite")))

    notes: list[str] = []
    warnings: list[str] = []
    has_run_portfolio = False

    def warn(text: str) -> None:
        warnings.append(text)
        progress.warn(text)

    def on_ray(
        instance: Instance, start: Assignment, enough: int, seconds: float, own: Heuristic | None
    ) -> Assignment:
        nonlocal has_run_portfolio
        has_run_portfolio |= own is None
        progress.searching(0)
        stall = _ORDINARY_STALL_SECONDS if is_ordinary(cluster) else _STALL_SECONDS
        try:
            result = solve(
                instance,
                seconds,
                portfolio=run if own is None else _on_every_cpu(own, run.seed),
                start=start,
                target_cost=enough,
                stall_time=stall if is_impatient and not own else None,
                stop=stop,
                on_improvement=lambda best: progress.searching(len(best.actors)),
                **where,
            )
        except (InputError, RunError, OSError) as error:
            warn(f"the search on Ray failed, so this is the plan in hand: {error}")
            reached = getattr(error, "result", None)
            return reached.assignment if reached else start
        for note in result.notes:
            notes.append(note)
            progress.note(note)
        if result.stop_reason == "interrupted":
            stop.set()
        return result.assignment

    def report(phase: str) -> None:
        progress.show(phase, job.best)
        if folder and not phase:
            folder.save(job.plan(None, notes, warnings))

    deadline = started_at + run.time_limit - _EXIT_SECONDS
    engine = SearchEngine(run.seed, deadline, stop, on_ray, cpus_here(where["cpus"]))
    job = PlanJob(cluster, engine, report)
    progress = PlanProgress(started_at, run.time_limit, is_shown=bool(settings.get("progress")))
    with folder or contextlib.nullcontext():
        for warning in cluster.warnings:
            progress.warn(warning)
        try:
            with engine:
                job.run(
                    uses_all_time=time_limit is not None and not (run.iterations or run.stall_time)
                )
        except KeyboardInterrupt:
            stop.set()
        except SolverError as error:
            warn(f"{error}, so this is the plan in hand")
        finally:
            progress.end()

        if portfolio is not None and not (has_run_portfolio or job.has_finished or stop.is_set()):
            warn(_why_no_portfolio(cluster))
        reasons = {
            "optimal": job.is_proven,
            "interrupted": stop.is_set(),
            "time_limit": not job.has_finished and job.has_run_out_of_time,
        }
        stop_reason = next((reason for reason, holds in reasons.items() if holds), "finished")
        found = job.plan(stop_reason, notes, warnings)
        if folder:
            folder.save(found)
    return found


def _on_every_cpu(heuristic: Heuristic, seed: int) -> Portfolio:
    return Portfolio(heuristics=[Member(heuristic=heuristic, replicas="auto")], seed=seed)


def _why_no_portfolio(cluster: Cluster) -> str:
    cause = (
        f"its search needs {SHORTEST_RAY_SECONDS:g} s after the first plan; raise the time limit"
    )
    if cluster.goal_kind.only_rule:
        cause = f"the goal {cluster.goal} needs no long search"
    return f"the portfolio's heuristics did not run, as {cause}"
