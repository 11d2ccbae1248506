"""The settings of a run, which `solve`, `plan` and `bound` share."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath
from roadef_ray.portfolio.files import read_portfolio
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.runtime.hosting.address import require_head
from roadef_ray.runtime.hosting.child_process import caller_has_ray, ray_address
from roadef_ray.runtime.hosting.cpus import local_cpus
from roadef_ray.runtime.hosting.launch import InChildProcess, Launch, OnCallersRay
from roadef_ray.runtime.messages import Job

AnyPortfolio = Portfolio | FilePath | Sequence[Any] | None


class RunSettings(TypedDict, total=False):
    """The arguments of `solve` that `plan` and `bound` take too."""

    seed: int | None
    run_dir: FilePath | None
    overwrite: bool
    address: str | None
    cpus: int | None
    dashboard: bool
    progress: bool
    stop: threading.Event | None
    started_at: float | None


def refuse_unknown(function: str, settings: RunSettings, known: type = RunSettings) -> None:
    for key in settings.keys() - known.__annotations__.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {key!r}")


def as_portfolio(portfolio: AnyPortfolio, **overrides: object) -> Portfolio:
    """With the overrides that are not `None` in place of its own settings."""
    given = {key: value for key, value in overrides.items() if value is not None}
    return _portfolio(portfolio).replace(**given)


def _portfolio(portfolio: AnyPortfolio) -> Portfolio:
    if isinstance(portfolio, Portfolio):
        return portfolio
    if portfolio is None or isinstance(portfolio, str | os.PathLike):
        return read_portfolio("default" if portfolio is None else portfolio)
    return Portfolio(heuristics=portfolio if isinstance(portfolio, list | tuple) else [portfolio])


def choose_ray(
    portfolio: Portfolio, address: str | None, cpus: int | None, dashboard: bool
) -> tuple[Callable[[Job], Launch], bool]:
    """How to start the controller, and whether it gets a Ray of its own.

    It loads no Ray. It refuses an `address` at which no head answers, but not yet one in
    `RAY_ADDRESS`, as a run that needs no Ray must not depend on it.
    """
    uses_callers_ray, is_named = address is None and caller_has_ray(), bool(address)
    address = ray_address(address)
    is_private = not uses_callers_ray and address == "local"
    if dashboard and not is_private:
        raise InputError(
            "dashboard applies only to a local run, not to a Ray that is already running; "
            "use the address 'local' for one"
        )
    if cpus is not None and (not isinstance(cpus, int) or cpus < 1):
        raise InputError(f"cpus: expected a whole number from 1 up, found {cpus!r}")
    if is_private:
        cpus = cpus or local_cpus()
    if cpus:
        portfolio.require_cpus(cpus, "use fewer replicas, or share the CPUs with --cpus N")
    if is_named and not is_private:
        require_head(address)
    lent_cpus = 0
    if uses_callers_ray:
        from roadef_ray.runtime.hosting.ray_cluster import callers_cpus

        lent_cpus = callers_cpus()  # Ray tells only the caller's thread

    def launch(job: Job) -> Launch:
        job = replace(job, cpus=cpus)
        if uses_callers_ray:
            from roadef_ray.runtime.controller import Controller

            controller = partial(Controller, is_private=False, lent_cpus=lent_cpus)
            return OnCallersRay(job, lambda events: controller(events).run())
        return InChildProcess(job, None if is_private else address, dashboard)

    return launch, is_private
