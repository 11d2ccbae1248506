"""Planning rolling maintenance from Python. The command calls this too."""

import contextlib
import threading
import time
from collections.abc import Iterable

from roadef_ray.api.settings import as_portfolio
from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.planning.rolling.planner import RollPlanner
from roadef_ray.planning.rolling.request import Round, requested
from roadef_ray.planning.rolling.roll import Roll
from roadef_ray.platforms.platform import Platform
from roadef_ray.proving.highs import SolverError
from roadef_ray.reporting.plan.folder import PlanFolder
from roadef_ray.reporting.plan.progress import PlanProgress

# For replaying the roll and writing it out: so much, and so much more for each process.
_EXIT_SECONDS, _EXIT_SECONDS_EACH = 0.3, 1e-4


def roll(
    cluster: Cluster,
    time_limit: float | str | None = None,
    *,
    machines: Iterable[str] | None = None,
    at_once: int = 1,
    home: bool = False,
    one_way: bool = False,
    seed: int | None = None,
    run_dir: FilePath | None = None,
    overwrite: bool = False,
    progress: bool = False,
    stop: threading.Event | None = None,
    started_at: float | None = None,
) -> Roll:
    """Take each machine down once. `docs/maintenance.md` describes it."""
    started_at, stop = started_at or time.monotonic(), stop or threading.Event()
    if not isinstance(cluster, Cluster):
        raise InputError(f"cluster: expected a Cluster, found {type(cluster).__name__}")
    request = requested(cluster, machines, at_once, home, one_way)
    run = as_portfolio(None, time_limit=time_limit, seed=seed)
    until = (
        started_at + run.time_limit - _EXIT_SECONDS - _EXIT_SECONDS_EACH * len(cluster.processes)
    )
    folder = None if run_dir is None else PlanFolder(run_dir, cluster, overwrite=overwrite)

    def time_left() -> float:
        return 0 if stop.is_set() else max(0, until - time.monotonic())

    planner = RollPlanner(request, run.seed, time_left, uses_all_time=time_limit is not None)
    shown = PlanProgress(started_at, run.time_limit, is_shown=progress)
    warnings: list[str] = []
    with folder or contextlib.nullcontext():
        for warning in cluster.warnings:
            shown.warn(warning)
        try:
            planner.run(shown.show)
        except KeyboardInterrupt:
            stop.set()
        except SolverError as error:
            warnings.append(f"{error}, so this is the roll in hand")
        finally:
            shown.end()
        reasons = {
            "optimal": planner.is_proven,
            "interrupted": stop.is_set(),
            "time_limit": not time_left(),
        }
        stop_reason = next((reason for reason, holds in reasons.items() if holds), "finished")
        warnings += _cautions(cluster, planner.best.rounds)
        for warning in warnings:
            shown.warn(warning)
        found = Roll(
            request,
            planner.best.rounds,
            list(planner.unresolved(stop_reason)),
            least_rounds=planner.least_rounds,
            least_moves=planner.least_moves,
            optimal=planner.is_proven,
            stop_reason=stop_reason,
            warnings=[*cluster.warnings, *warnings],
        )
        if folder:
            folder.save(found)
    return found


def _cautions(cluster: Cluster, rounds: list[Round]) -> list[str]:
    found = ["a roll does not keep `survive`"] * cluster.survive
    if isinstance(cluster.export, Platform):
        downs = [[cluster.machines[m].name for m in each.down] for each in rounds if each.down]
        found += cluster.export.cautions(downs)
    return found
