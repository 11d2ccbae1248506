"""What the driver and the coordinator say to each other."""

from dataclasses import dataclass, field
from typing import NamedTuple

from roadef_ray.heuristics.pool import Solution
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.result import ActorFigures

STOP = "stop"
STARTING_ACTORS = "starting the actors"


@dataclass(frozen=True)
class Job:
    """`deadline` is when the search ends, by this machine's wall clock.

    Without `cpus`, a run takes those of the cluster that are free.
    """

    name: str
    instance: Instance
    portfolio: Portfolio
    start: Solution
    deadline: float
    cpus: int | None = None
    actors_log: bool = True


@dataclass(frozen=True)
class Where:
    """A cluster's address or, without one, the settings of a private Ray."""

    address: str | None
    dashboard: bool
    folder: str


class Sample(NamedTuple):
    """One row of the trace. `time` is by the driver's wall clock."""

    time: float
    actor: str
    best_cost: int | None
    figures: dict[str, float]


@dataclass(frozen=True)
class Update:
    """News since the last update. An `error` or `is_last` ends the run."""

    best: Solution | None = None
    actors: tuple[ActorFigures, ...] = ()
    samples: list[Sample] = field(default_factory=list)
    proven_bound: int = 0
    phase: str | None = None
    note: str | None = None
    error: Exception | None = None
    is_last: bool = False
