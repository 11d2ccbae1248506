"""Proving how low a cost can go. The command calls this too."""

import time
from dataclasses import dataclass
from typing import Unpack

from roadef_ray.api.settings import RunSettings, refuse_unknown
from roadef_ray.api.solve import require_instance, solve
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem import enumeration
from roadef_ray.problem.instance import Instance
from roadef_ray.proving.reach import why_out_of_reach
from roadef_ray.runtime.driver import PROVING_ENUMERATION_SECONDS
from roadef_ray.runtime.hosting.cpus import local_cpus
from roadef_ray.runtime.messages import SearchFailed
from roadef_ray.runtime.result import Result


@dataclass(frozen=True)
class Bound:
    """No assignment costs less than `proven_bound`. If `optimal`, one costs just that."""

    proven_bound: int
    optimal: bool
    lower_bound: int
    best_cost: int
    notes: tuple[str, ...] = ()


def bound(
    instance: Instance, time_limit: float | str = 60, **settings: Unpack[RunSettings]
) -> Bound:
    """Prove a bound that is at least the paper's. `docs/bounds.md` describes how."""
    refuse_unknown("bound", settings)
    settings.setdefault("started_at", time.monotonic())
    require_instance(instance)
    has_second_cpu = settings.get("address") or (settings.get("cpus") or local_cpus()) > 1
    is_hopeless = why_out_of_reach(instance) is not None
    portfolio = Portfolio(
        # The search supplies the solution that a bound must meet to be the optimum.
        heuristics=["prover", "adaptive"] if has_second_cpu and not is_hopeless else ["prover"],
        time_limit=time_limit,
        head_start=not is_hopeless or enumeration.effort(instance) < PROVING_ENUMERATION_SECONDS,
    )
    try:
        return _as_bound(solve(instance, portfolio=portfolio, **settings))
    except SearchFailed as failure:
        return _as_bound(failure.result, f"the search for a higher bound failed: {failure}")


def _as_bound(result: Result, *notes: str) -> Bound:
    proven, cost = result.proven_bound, result.cost
    return Bound(proven, proven == cost, result.lower_bound, cost, (*result.notes, *notes))
