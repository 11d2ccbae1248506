"""Solving an instance from Python. The commands call this too."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Unpack

from numpy.typing import ArrayLike

from roadef_ray.api.run import Run
from roadef_ray.api.serving import LiveRun
from roadef_ray.api.settings import (
    AnyPortfolio,
    RunSettings,
    as_portfolio,
    choose_ray,
    refuse_unknown,
)
from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable
from roadef_ray.portfolio.files import portfolio_path
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.evaluation import Evaluation, evaluate, require_feasible
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.run.folder import RunFolder
from roadef_ray.reporting.run.output import Callback, SolutionFile
from roadef_ray.reporting.run.resuming import read_for_resuming
from roadef_ray.runtime.actors.serialised import pack
from roadef_ray.runtime.driver import Driver
from roadef_ray.runtime.hosting.cpus import cpus_here
from roadef_ray.runtime.incumbent import Beginning
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import Result
from roadef_ray.search.solution import ORIGINAL, Solution

_OVERRIDES = ("seed", "iterations", "target_cost", "target_gap", "stall_time")


class SolveSettings(RunSettings, total=False):
    """`docs/api.md` describes each."""

    portfolio: AnyPortfolio
    start: ArrayLike | None
    resume: FilePath | None
    iterations: int | None
    target_cost: int | None
    target_gap: float | None
    stall_time: float | str | None
    output: FilePath | None
    on_improvement: Callable[[Result], object] | None


def solve(
    instance: Instance, time_limit: float | str | None = None, **settings: Unpack[SolveSettings]
) -> Result:
    """Search for a cheap, feasible assignment. `docs/api.md` describes each argument.

    Raises `InputError` before anything is written, and `RunError` if the run cannot go on.
    """
    refuse_unknown("solve", settings, SolveSettings)
    return _prepare(instance, time_limit, settings).run()


def start(
    instance: Instance, time_limit: float | str | None = None, **settings: Unpack[SolveSettings]
) -> Run:
    """`solve` in a thread of its own. The handle watches and steers it, and gives its result."""
    refuse_unknown("start", settings, SolveSettings)
    live, thread = _prepare(instance, time_limit, settings), ThreadPoolExecutor(1)
    ended = thread.submit(live.run)
    thread.shutdown(wait=False)
    return _StartedRun(live, ended)


class _StartedRun(Run):
    def __init__(self, live: LiveRun, ended: Future[Result]) -> None:
        super().__init__(live.name, live.answer)
        self._ended = ended

    def result(self) -> Result:
        try:
            return self._ended.result()
        except KeyboardInterrupt:
            self.finish()
            return self._ended.result()


def _prepare(instance: Instance, time_limit: float | str | None, given: SolveSettings) -> LiveRun:
    started_at = time.monotonic() if (then := given.get("started_at")) is None else then
    initial = require_instance(instance)
    overrides = {key: given.get(key) for key in _OVERRIDES}
    portfolio = as_portfolio(given.get("portfolio"), time_limit=time_limit, **overrides)
    pack(portfolio)  # refuses a heuristic that cannot travel
    cpus, dashboard = given.get("cpus"), given.get("dashboard", False)
    launch, is_private = choose_ray(portfolio, given.get("address"), cpus, dashboard)
    beginning = _beginning(instance, initial.cost, portfolio, given)
    observers = _observers(instance, portfolio, beginning, given)

    stop = given.get("stop") or threading.Event()
    driver = Driver(instance, portfolio, initial.cost, beginning, observers, started_at, stop)
    drive = partial(driver.run, launch, cpus_here(cpus), may_be_refused=not is_private)
    live = LiveRun(driver, portfolio, drive)
    live.serve(with_page=dashboard)
    return live


def _beginning(
    instance: Instance, initial_cost: int, portfolio: Portfolio, given: SolveSettings
) -> Beginning:
    start, resume = given.get("start"), given.get("resume")
    if start is not None and resume is not None:
        raise InputError("give a start or a run to resume, not both")
    if resume is not None:
        return read_for_resuming(resume, instance, portfolio.shared_state(instance))
    if start is not None:
        assignment = instance.checked_assignment(start, "start")
        cost = require_feasible(instance, assignment, "start").cost
        if (assignment != instance.original).any():
            return Beginning(Solution(assignment, cost))
    return Beginning(Solution(instance.original, initial_cost, id=ORIGINAL))


def _observers(
    instance: Instance, portfolio: Portfolio, beginning: Beginning, given: SolveSettings
) -> list[Observer]:
    observers: list[Observer] = []
    inputs, output = [source["path"] for source in instance.sources.values()], given.get("output")
    if (run_dir := given.get("run_dir")) is not None:
        kept = instance, portfolio, beginning.checkpoints
        overwrite = given.get("overwrite", False)
        observers.append(RunFolder(run_dir, *kept, inputs, output, overwrite=overwrite))
    if output is not None:
        if isinstance(named := given.get("portfolio"), str | os.PathLike):
            inputs.append(str(portfolio_path(named)))
        require_writable(output, inputs)
        observers.append(SolutionFile(output, instance))
    if given.get("progress") or given.get("dashboard"):
        from roadef_ray.reporting.run.progress import show_progress  # plans do without Rich

        observers.append(show_progress(notes_only=not given.get("progress")))
    if on_improvement := given.get("on_improvement"):
        observers.append(Callback(on_improvement))
    return observers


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
