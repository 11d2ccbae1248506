"""One run of an experiment: its key, making it on a team of actors, and whether it counts."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from roadef_ray.basics.errors import RunError
from roadef_ray.experiments.cases import Case
from roadef_ray.experiments.emulation import emulate
from roadef_ray.experiments.solvers import Solver, digest_of
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.experiment.rows import Row
from roadef_ray.reporting.run.folder import RunFolder
from roadef_ray.runtime.actors.serialised import pack
from roadef_ray.runtime.batch.messages import Request
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import Result
from roadef_ray.search.context import USUAL_RATE
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.solution import ORIGINAL, Solution

if TYPE_CHECKING:
    from roadef_ray.runtime.batch.team import Team

# A heuristic need not count its trials. One that had less time than this has not begun.
_LEAST_SEARCH_SECONDS = 0.05


class Outcome(NamedTuple):
    """The cells of a run's row that it has measured, and the files of its folder."""

    cells: dict[str, Any]
    files: dict[str, bytes]


@dataclass(frozen=True, eq=False)
class Run:
    case: Case
    solver: Solver
    seed: int
    time_limit: float
    iterations: int | None

    @cached_property
    def key(self) -> str:
        """Names are no part of it."""
        budget = self.time_limit, self.iterations
        return digest_of(self.case.digest, self.solver.digest, self.seed, *budget)

    @property
    def cpu_seconds(self) -> float:
        seconds = self.iterations / USUAL_RATE if self.iterations else self.time_limit
        return seconds * len(self.solver.actors)

    def row(self, cells: Mapping[str, Any]) -> Row:
        names = {"instance": self.case.name, "solver": self.solver.name, "seed": self.seed}
        given = {"time_limit": self.time_limit, "initial_cost": self.case.initial_cost}
        return Row.model_validate({"seconds": 0, **cells, **names, **given})

    def request(self, number: int) -> Request:
        case, solver = self.case, self.solver
        limits = {"seed": self.seed, "time_limit": self.time_limit, "iterations": self.iterations}
        portfolio, emulated = solver.portfolio.replace(**limits), solver.facts.emulated
        call = partial(_make, portfolio, case.initial_cost, case.start, solver.actors * emulated)
        return Request(number, solver.cpus, case.digest, solver.serialised, pack(call))


def cells_of(result: Mapping[str, Any]) -> dict[str, Any]:
    """From a result's mapping."""
    rates = [actor["trials_per_second"] for actor in result["actors"]]
    return {
        "cost": result["cost"],
        "gap": result["gap"],
        "seconds": round(result["seconds"], 2),
        "trials_per_second": sum(rates) // len(rates) if rates else None,
        "problem": _why_unfair(result),
    }


def _why_unfair(result: Mapping[str, Any]) -> str | None:
    """Why the run says nothing about its portfolio, though it has a cost."""
    if result["stop_reason"] in ("optimal", "target_cost", "target_gap"):
        return None
    if result["stop_reason"] == "interrupted":
        return "it was interrupted"
    for actor in result["actors"]:
        if actor["error"] or actor["restarts"]:
            return f"{actor['name']}: {actor['error'] or 'its process died'}"
        has_worked = actor["trials"] or actor["offered"] or actor["proven_bound"]
        if not has_worked and actor["search_seconds"] < _LEAST_SEARCH_SECONDS:
            return f"{actor['name']} never searched"
    return None if result["actors"] else "no actor searched"


class _Samples(Observer):
    """The folder is written afterwards, so that the disk takes nothing from the search."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []

    def trace(self, samples: Sequence[Sample]) -> None:
        self.samples += samples


def _make(
    portfolio: Portfolio,
    initial_cost: int,
    start: Solution | None,
    emulated: Sequence[Heuristic],
    team: "Team",
) -> Outcome:
    instance, observer, failure = team.instance, _Samples(), None
    start = start or Solution(instance.original, initial_cost, id=ORIGINAL)
    try:
        if emulated:
            settings = portfolio.time_limit, portfolio.seed, portfolio.pool
            result = emulate(instance, emulated, *settings, start=start, cores=1)
        else:
            result = team.solve(portfolio, initial_cost, start, observer)
    except RunError as error:
        result, failure = error.result, str(error)
    if portfolio.iterations and result.stop_reason == "time_limit":
        failure = "the time limit came before the last of its trials"
    cells = cells_of(result.as_mapping())
    cells["problem"] = failure or cells["problem"]
    return Outcome(cells, _files(instance, portfolio, result, observer.samples))


def _files(
    instance: Instance, portfolio: Portfolio, result: Result, samples: Sequence[Sample]
) -> dict[str, bytes]:
    """They travel, as this node may not share a disk with the caller's."""
    with tempfile.TemporaryDirectory(prefix="roadef-run-") as name:
        folder = RunFolder(name, instance, portfolio, {}, [], None, overwrite=False)
        folder.begin(result)
        folder.trace(samples)
        folder.end(result)
        return {path.name: path.read_bytes() for path in Path(name).iterdir()}
