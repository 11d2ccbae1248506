"""What a run reports, while it goes on and when it has ended."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from roadef_ray.problem.bounds import gap
from roadef_ray.problem.instance import Integers
from roadef_ray.search.lineage import Lineage
from roadef_ray.search.solution import Ancestor, Solution


class Move(NamedTuple):
    process: int
    service: int
    source: int
    target: int


@dataclass(frozen=True)
class Improvement:
    """A new best cost, the seconds from the run's start, and the actor that found it."""

    seconds: float
    cost: int
    finder: str


@dataclass(frozen=True)
class ActorFigures:
    """One actor's state: pending, compiling, running, finished, stopped or dropped.

    `saved` is by how much it has lowered the run's best cost. Of the solutions that it `offered`,
    some `entered` the pool, and it `adopted` some of other actors. `ancestry` is its share of
    what the best solution's ancestors have gained after the first descent.
    `unpaid_seconds` is how long it has been in an anneal that has yet to give its result.
    `schedules` names the rows of the table of schedules that it has chosen, in order.
    """

    name: str
    state: str = "pending"
    best_cost: int | None = None
    trials: int = 0
    search_seconds: float = 0.0
    figures: dict[str, float] = field(default_factory=dict)
    node: str | None = None
    restarts: int = 0
    error: str | None = None
    unpaid_seconds: float = 0.0
    saved: int = 0
    proven_bound: int = 0
    schedules: tuple[str, ...] = ()
    phase: str = ""
    offered: int = 0
    entered: int = 0
    adopted: int = 0
    ancestry: float = 0.0

    @property
    def trials_per_second(self) -> float:
        return self.trials / self.search_seconds if self.search_seconds else 0.0

    def as_mapping(self) -> dict[str, Any]:
        return vars(self) | {"trials_per_second": round(self.trials_per_second)}


def figures_text(figures: dict[str, float]) -> str:
    """Counts in full, and anything else to four digits."""
    return " ".join(
        f"{name}={value:{',.0f' if abs(value) >= 1000 else '.4g'}}"
        for name, value in figures.items()
    )


@dataclass(frozen=True, eq=False)
class PoolContents:
    """`lineage` has the best solution and all its ancestors, newest first."""

    best: Solution
    quality: tuple[Solution, ...]
    diverse: tuple[Solution, ...]
    lineage: tuple[Ancestor, ...]
    _known: Lineage = field(default_factory=Lineage, repr=False)


@dataclass(frozen=True)
class Status:
    """What a watcher is shown."""

    name: str
    seconds: float
    time_limit: float
    cost: int
    proven_bound: int
    phase: str
    stop_reason: str | None
    actors: tuple[ActorFigures, ...]
    notes: tuple[str, ...]

    @property
    def proven_gap(self) -> float:
        return gap(self.cost, self.proven_bound)

    def as_mapping(self) -> dict[str, Any]:
        actors = [actor.as_mapping() for actor in self.actors]
        lists = {"actors": actors, "notes": list(self.notes)}
        return vars(self) | {"seconds": round(self.seconds, 3)} | lists


@dataclass(frozen=True, eq=False)
class Result:
    """The best solution of a run so far, judged by the from-scratch evaluator."""

    assignment: Integers = field(repr=False)
    cost: int
    terms: dict[str, int]
    initial_cost: int = field(repr=False)
    lower_bound: int
    seconds: float
    stop_reason: str | None
    history: tuple[Improvement, ...] = field(repr=False)
    actors: tuple[ActorFigures, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _original: Integers = field(repr=False)
    _service: Integers = field(repr=False)
    proven_bound: int = 0
    # The last of the notes, if the run had to compile. Commands print it after their summary.
    _compiler_note: str | None = field(default=None, repr=False)
    name: str = ""
    time_limit: float = field(default=0.0, repr=False)
    pool: PoolContents = field(repr=False, kw_only=True)

    @property
    def gap(self) -> float:
        """(cost - lower bound) / cost."""
        return gap(self.cost, self.lower_bound)

    @property
    def proven_gap(self) -> float:
        """The same for the highest bound that is proven, which is at least the lower bound."""
        return gap(self.cost, max(self.lower_bound, self.proven_bound))

    @property
    def moves(self) -> list[Move]:
        moved = (self.assignment != self._original).nonzero()[0]
        columns = (moved, self._service[moved], self._original[moved], self.assignment[moved])
        return [Move(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def status(self, phase: str) -> Status:
        figures = self.seconds, self.time_limit, self.cost, self.proven_bound
        return Status(self.name, *figures, phase, self.stop_reason, self.actors, self.notes)

    def as_mapping(self) -> dict[str, Any]:
        """Everything but the assignment and the pool, ready for JSON."""
        return {
            "name": self.name,
            "cost": self.cost,
            "terms": self.terms,
            "initial_cost": self.initial_cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "proven_bound": self.proven_bound,
            "proven_gap": self.proven_gap,
            "moved_processes": int((self.assignment != self._original).sum()),
            "seconds": round(self.seconds, 3),
            "time_limit": self.time_limit,
            "stop_reason": self.stop_reason,
            "notes": list(self.notes),
            "history": [vars(improvement) for improvement in self.history],
            "actors": [actor.as_mapping() for actor in self.actors],
        }
