"""Solving an instance from Python. The commands call this too."""

import os
import threading
import time
from collections.abc import Callable

from numpy.typing import ArrayLike

from roadef_ray.api.settings import AnyPortfolio, as_portfolio, choose_ray
from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable
from roadef_ray.heuristics.desks import desk_for
from roadef_ray.portfolio.files import portfolio_path
from roadef_ray.problem.evaluation import Evaluation, evaluate, require_feasible
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.run.folder import RunFolder
from roadef_ray.reporting.run.output import Callback, SolutionFile
from roadef_ray.reporting.run.resuming import read_for_resuming
from roadef_ray.runtime.actors.parcel import pack
from roadef_ray.runtime.driver import Driver, Observer
from roadef_ray.runtime.hosting.cpus import cpus_here
from roadef_ray.runtime.result import Result


def solve(
    instance: Instance,
    time_limit: float | str | None = None,
    *,
    portfolio: AnyPortfolio = None,
    seed: int | None = None,
    start: ArrayLike | None = None,
    resume: FilePath | None = None,
    iterations: int | None = None,
    target_cost: int | None = None,
    target_gap: float | None = None,
    stall_time: float | str | None = None,
    output: FilePath | None = None,
    run_dir: FilePath | None = None,
    overwrite: bool = False,
    address: str | None = None,
    cpus: int | None = None,
    dashboard: bool = False,
    progress: bool = False,
    on_improvement: Callable[[Result], object] | None = None,
    stop: threading.Event | None = None,
    started_at: float | None = None,
) -> Result:
    """Search for a cheap, feasible assignment. `docs/api.md` describes each argument.

    Raises `InputError` before anything is written, and `RunError` if the run cannot go on.
    """
    started_at = time.monotonic() if started_at is None else started_at
    initial = require_instance(instance)
    settings = as_portfolio(
        portfolio,
        time_limit=time_limit,
        seed=seed,
        iterations=iterations,
        target_cost=target_cost,
        target_gap=target_gap,
        stall_time=stall_time,
    )
    pack(settings)  # refuses a heuristic that cannot travel
    launch, is_private = choose_ray(settings, address, cpus, dashboard)

    first, checkpoint = instance.original, None
    if start is not None and resume is not None:
        raise InputError("give a start or a run to resume, not both")
    if resume is not None:
        first, checkpoint = read_for_resuming(resume, instance)
        if not desk_for([member.heuristic for member in settings.heuristics], instance):
            checkpoint = None
    if start is not None:
        first = instance.checked_assignment(start, "start")
        require_feasible(instance, first, "start")

    observers: list[Observer] = []
    inputs = [source["path"] for source in instance.sources.values()]
    if run_dir is not None:
        observers.append(
            RunFolder(run_dir, instance, settings, inputs, output, checkpoint, overwrite=overwrite)
        )
    if output is not None:
        if isinstance(portfolio, str | os.PathLike):
            inputs.append(str(portfolio_path(portfolio)))
        require_writable(output, inputs)
        observers.append(SolutionFile(output, instance))
    if progress or dashboard:
        from roadef_ray.reporting.run.progress import show_progress  # plans do without Rich

        observers.append(show_progress(settings.time_limit, notes_only=not progress))
    if on_improvement:
        observers.append(Callback(on_improvement))

    stop = stop or threading.Event()
    driver = Driver(
        instance, settings, initial.cost, first, observers, started_at, stop, checkpoint
    )
    return driver.run(launch, cpus_here(cpus), may_be_refused=not is_private)


def require_instance(instance: Instance) -> Evaluation:
    """Judge its original, which must be feasible unless it is a cluster's."""
    if not isinstance(instance, Instance):
        raise InputError(f"instance: expected an Instance, found {type(instance).__name__}")
    if instance.limits:
        return evaluate(instance)
    path = instance.sources.get("original", {}).get("path")
    return require_feasible(
        instance, instance.original, f"{path}: the original" if path else "the original"
    )
