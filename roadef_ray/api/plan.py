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
from roadef_ray.cluster.replay import replay
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.planner import Planner, is_ordinary
from roadef_ray.planning.solvers.search.kernels import Kernels
from roadef_ray.planning.solvers.search.searching import Searcher
from roadef_ray.portfolio.portfolio import Member, Portfolio
from roadef_ray.problem.instance import Assignment, Instance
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

    def on_ray(
        instance: Instance, start: Assignment, enough: int, seconds: float, own: Heuristic | None
    ) -> Assignment:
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
            progress.warn(f"the search on Ray failed, so this is the plan in hand: {error}")
            reached = getattr(error, "result", None)
            return reached.assignment if reached else start
        for note in result.notes:
            progress.note(note)
        if result.stop_reason == "interrupted":
            stop.set()
        return result.assignment

    def report(phase: str) -> None:
        progress.show(phase, planner.best)
        if folder and not phase:
            folder.save(_as_plan(planner, None))

    searcher = Searcher(run.seed, started_at + run.time_limit - _EXIT_SECONDS, stop, on_ray)
    kernels = Kernels(cpus_here(where["cpus"]))
    planner = Planner(cluster, searcher, kernels, report)
    progress = PlanProgress(started_at, run.time_limit, is_shown=bool(settings.get("progress")))
    with folder or contextlib.nullcontext():
        for warning in cluster.warnings:
            progress.warn(warning)
        try:
            with kernels:
                planner.run(
                    uses_all_time=time_limit is not None and not (run.iterations or run.stall_time)
                )
        except KeyboardInterrupt:
            stop.set()
        finally:
            progress.end()

        reasons = {
            "optimal": planner.is_proven,
            "interrupted": stop.is_set(),
            "time_limit": not planner.has_finished and searcher.time_left < 1,
        }
        found = _as_plan(
            planner, next((reason for reason, holds in reasons.items() if holds), "finished")
        )
        if folder:
            folder.save(found)
    return found


def _on_every_cpu(heuristic: Heuristic, seed: int) -> Portfolio:
    return Portfolio(heuristics=[Member(heuristic=heuristic, replicas="auto")], seed=seed)


def _as_plan(planner: Planner, stop_reason: str | None) -> Plan:
    best, proof = planner.best, planner.dual_bound
    if planner.cluster.survive:
        replay(planner.cluster, best.batches, best.end.witness)
    is_bounded = best.merit.objectives == proof.objectives and best.merit.cost >= proof.cost
    return Plan(
        planner.start,
        best.end,
        best.batches,
        least_moves=proof.least_moves if is_bounded else None,
        optimal=planner.is_proven,
        stop_reason=stop_reason,
        proven=proof.proven(best.merit.objectives),
    )
