"""What the driver and the coordinator say to each other."""

from dataclasses import dataclass, field
from typing import NamedTuple

from roadef_ray.basics.errors import RunError
from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.heuristics.pool import Solution
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.result import ActorFigures

STOP = "stop"
STARTING_ACTORS = "starting the actors"
WITHOUT_RAY = "searching without Ray"

# A divided anneal that is stopped must repair its state, which took 1.4 s for a million processes.
# Before that the actors must hear of the stop, and after it the solution must travel.
_STOP_SECONDS, _STOP_SECONDS_PER_PROCESS = 1.0, 6e-6


class SearchFailed(RunError):
    """Ray or the heuristics have failed. What the run had reached is sound, and is saved."""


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
    checkpoint: Checkpoint | None = None  # of the run that it resumes

    @property
    def heuristics(self) -> list[Heuristic]:
        return [member.heuristic for member in self.portfolio.heuristics]

    @property
    def has_head_start(self) -> bool:
        """What a timed search finds differs from run to run, and an iteration budget must not."""
        return self.portfolio.head_start and not self.portfolio.iterations

    @property
    def stop_seconds(self) -> float:
        """How long the actors may take for their last solutions, when told to stop early."""
        return _STOP_SECONDS + _STOP_SECONDS_PER_PROCESS * self.instance.process_count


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
    checkpoint: Checkpoint | None = None
    proven_bound: int = 0
    phase: str | None = None
    note: str | None = None
    error: Exception | None = None
    is_last: bool = False
