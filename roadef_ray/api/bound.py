"""Proving how low a cost can go. The command calls this too."""

import time
from dataclasses import dataclass
from typing import Unpack

from roadef_ray.api.settings import RunSettings, refuse_unknown
from roadef_ray.api.solve import require_instance, solve
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem import enumeration
from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance
from roadef_ray.proving.reach import why_out_of_reach
from roadef_ray.runtime.hosting.cpus import local_cpus

_LONGEST_ENUMERATION_SECONDS = 10.0
_NO_RUN_FOLDER = "no search was needed or possible, so no run folder was written"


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
    initial, floor = require_instance(instance).cost, lower_bound(instance)
    has_second_cpu = settings.get("address") or (settings.get("cpus") or local_cpus()) > 1
    # The search supplies the solution that a bound must meet to be the optimum.
    members = ["prover", "adaptive"] if has_second_cpu else ["prover"]
    portfolio = Portfolio(heuristics=members, time_limit=time_limit, head_start=True)

    unused = (_NO_RUN_FOLDER,) if settings.get("run_dir") else ()
    if enumeration.effort(instance) < min(_LONGEST_ENUMERATION_SECONDS, portfolio.time_limit / 3):
        optimum = evaluate(instance, enumeration.optimum_by_enumeration(instance)).cost
        return Bound(optimum, True, floor, optimum, unused)
    if reason := why_out_of_reach(instance):
        return Bound(floor, initial == floor, floor, initial, (reason, *unused))
    result = solve(instance, portfolio=portfolio, **settings)
    return Bound(
        result.proven_bound, result.proven_bound == result.cost, floor, result.cost, result.notes
    )
