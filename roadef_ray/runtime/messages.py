"""What the driver and the controller say to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from roadef_ray.basics.errors import RunError
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
from roadef_ray.runtime.result import ActorFigures
from roadef_ray.search.heuristic import HeadStart, Heuristic
from roadef_ray.search.link import Extension
from roadef_ray.search.pool import Sets
from roadef_ray.search.shared_state import Checkpoints
from roadef_ray.search.solution import Ancestor, Solution

STARTING_ACTORS = "starting the actors"
WITHOUT_RAY = "searching without Ray"

# A divided anneal that is stopped must repair its state, which took 1.4 s for a million processes.
# Before that the actors must hear of the stop, and after it the solution must travel.
_STOP_SECONDS, _STOP_SECONDS_PER_PROCESS = 1.0, 6e-6


class SearchFailed(RunError):
    """Ray or the heuristics have failed. What the run had reached is sound, and is saved."""


@dataclass(frozen=True)
class Job:
    """The run `began`, and its search ends at `deadline`, by this machine's wall clock.

    Without `cpus`, a run takes those of the cluster that are free.
    """

    name: str
    instance: Instance
    portfolio: Portfolio
    start: Solution
    deadline: float
    cpus: int | None = None
    began: float = 0.0
    bound: int = 0
    head_start: HeadStart | None = None
    checkpoints: Checkpoints = field(default_factory=dict)  # of the run that it resumes
    actors_log: bool = True
    has_dashboard: bool = True  # as a cluster may have

    @property
    def heuristics(self) -> list[Heuristic]:
        return [member.heuristic for member in self.portfolio.heuristics]

    @property
    def stop_seconds(self) -> float:
        """How long the actors may take for their last solutions, when told to stop early."""
        return _STOP_SECONDS + _STOP_SECONDS_PER_PROCESS * self.instance.process_count


class Stop(NamedTuple):
    """The run ends."""


class ActorChange(NamedTuple):
    """Actors to stop, and heuristics to add with their replicas."""

    stop: tuple[str, ...] = ()
    add: tuple[tuple[SerialisedHeuristic, int], ...] = ()


# From the driver. A solution is for the pool, and so are sets, which it has kept for it.
Command = Stop | Extension | ActorChange | Solution | Sets


class Verdict(NamedTuple):
    """On an `ActorChange`: what was done, or why nothing was."""

    done: Sequence[str] = ()
    refusal: str | None = None


class SetsUpdate(NamedTuple):
    """The ids of the pool's members, and those solutions that the last update did not have."""

    quality: list[str]
    diverse: list[str]
    new: list[Solution]


class Sample(NamedTuple):
    """One row of the trace."""

    seconds: float
    actor: str
    best_cost: int | None
    figures: dict[str, float]
    phase: str = ""


@dataclass(frozen=True)
class Update:
    """What has happened since the last update. An `error` or `is_last` ends the run."""

    best: Solution | None = None
    actors: tuple[ActorFigures, ...] = ()
    samples: Sequence[Sample] = ()
    ancestors: Sequence[Ancestor] = ()
    sets: SetsUpdate | None = None
    has_lost_sets: bool = False
    checkpoints: Checkpoints | None = None
    verdict: Verdict | None = None
    proven_bound: int = 0
    phase: str | None = None
    note: str | None = None
    error: Exception | None = None
    is_disconnecting: bool = False  # the search has ended well, so a crash now is no failure
    is_last: bool = False
