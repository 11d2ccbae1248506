"""A plan as its user gets it: by name, with reasons, and as JSON."""

from functools import cached_property
from typing import Any, NamedTuple, Self

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import Breach, ClusterEvaluation, Objectives
from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.rules.forms import Tally
from roadef_ray.planning.explanations.motives import motives
from roadef_ray.planning.explanations.obstacles import Block, Obstacles
from roadef_ray.planning.explanations.room import no_restart

FORMAT_VERSION = 1


class _Move(NamedTuple):
    process: str
    source: str | None
    target: str
    kind: str
    reason: str


class PlannedMove(_Move):
    """Programs unpack its five fields, so all else is an attribute."""

    downtime: bool = False
    size: str = ""

    @classmethod
    def of(cls, cluster: Cluster, move: Move, kind: str, reason: str) -> Self:
        process, machines = cluster.processes[move.process], cluster.machines
        source = None if move.source is None else machines[move.source].name
        planned = cls(process.name, source, machines[move.target].name, kind, reason)
        planned.downtime = process.move_downtime and source is not None
        amounts = zip(cluster.resources, process.requirement, strict=True)
        planned.size = ", ".join(f"{each.text(n)} {each.name}" for each, n in amounts if n)
        return planned

    def _replace(self, **fields: Any) -> Self:
        other = super()._replace(**fields)
        vars(other).update(vars(self))
        return other

    def as_mapping(self) -> dict[str, Any]:
        way = {"process": self.process, "from": self.source, "to": self.target}
        return way | {"reason": self.reason, "downtime": self.downtime, "size": self.size}


class Unresolved(NamedTuple):
    rule: str
    process: str | None
    machine: str | None
    service: str | None
    reason: str


class Plan:
    """Batches of moves that are safe in their order, and what stays broken after them."""

    def __init__(
        self,
        start: ClusterEvaluation,
        end: ClusterEvaluation,
        batches: Batches,
        *,
        least_moves: int | None,
        optimal: bool,
        stop_reason: str | None,
        proven: tuple[str, ...] = (),
    ) -> None:
        self.cluster = start.cluster
        self.least_moves, self.optimal, self.stop_reason = least_moves, optimal, stop_reason
        # The aims in which no plan is better.
        self.proven = Objectives._fields if optimal else proven
        self.notes, self.warnings = self.cluster.notes, self.cluster.warnings
        self.moves = sum(move.source is not None for batch in batches for move in batch)
        # For the commands and the page; by position, and not for users.
        self._start, self._end, self._batches = start, end, batches

    @cached_property
    def batches(self) -> list[list[PlannedMove]]:
        reasons, cluster = motives(self._start, self._end, self._batches), self.cluster
        return [
            [PlannedMove.of(cluster, move, *next(reasons)) for move in batch]
            for batch in self._batches
        ]

    @cached_property
    def unresolved(self) -> list[Unresolved]:
        end, found = self._end, []
        if end.breaches:
            obstacles = Obstacles(end, self.moves)
            found = [self._entry(breach, obstacles.of(breach), "broken") for breach in end.breaches]
        for breach in end.unsurvived:
            assert breach.machine is not None
            reason = no_restart(end, breach.machine, is_proven="unsurvived" in self.proven)
            block = Block(breach.process, reason)
            found.append(self._entry(breach, block, "unsurvived"))
        return found

    @property
    def goal_met(self) -> bool:
        """Whether every machine ends within the ceiling, and within the goal's line or band."""
        objectives = self._end.objectives
        return not objectives.above_ceiling and not (self.cluster.lines.goal and objectives.goal)

    @property
    def emptied(self) -> list[str]:
        """The machines that were in use, and no longer are."""
        states = zip(self.cluster.machines, self._start.is_in_use, self._end.is_in_use, strict=True)
        return [machine.name for machine, was_used, is_used in states if was_used and not is_used]

    @property
    def failover(self) -> dict[str, dict[str, str]]:
        """With `survive`: for each machine whose loss is survived, where its processes restart."""
        machines, processes = self.cluster.machines, self.cluster.processes
        return {
            machines[failed].name: {
                processes[process].name: machines[restarts[process]].name
                for process in sorted(restarts)
            }
            for failed, restarts in self._end.witness.items()
        }

    @property
    def after(self) -> Cluster:
        """The cluster as it will be."""
        return self.cluster.placed(self._end.placement)

    def as_mapping(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "batches": [[move.as_mapping() for move in batch] for batch in self.batches],
            "unresolved": [entry._asdict() for entry in self.unresolved],
            "emptied": self.emptied,
            **({"failover": self.failover} if self.cluster.survive else {}),
            "goal": self.cluster.goal,
            "goal_met": self.goal_met,
            "moves": self.moves,
            "least_moves": self.least_moves,
            "optimal": self.optimal,
            "proven": list(self.proven),
            "stop_reason": self.stop_reason,
            "before": _figures(self._start),
            "after": _figures(self._end),
        }

    def __repr__(self) -> str:
        return f"<Plan: {self.moves:,} moves in {len(self._batches):,} batches>"

    @property
    def _doubt(self) -> str:
        return doubt(self.stop_reason)

    def _entry(self, breach: Breach, block: Block, aim: str) -> Unresolved:
        process = None if block.process is None else self.cluster.processes[block.process].name
        group = breach.form.title if isinstance(breach.form, Tally) else None
        is_certain = block.is_final or aim in self.proven
        reason = block.text if is_certain else f"{self._doubt}; as things end, {block.text}"
        machine = breach.machine if block.process is None else self._end.placement[block.process]
        return Unresolved(breach.rule, process, self._machine(machine), group, reason)

    def _machine(self, number: int | None) -> str | None:
        return None if number is None else self.cluster.machines[number].name


def doubt(stop_reason: str | None) -> str:
    """What to say where nothing is proven."""
    if stop_reason == "finished":
        return "no way was found, and none is ruled out"
    cause = "the search was stopped" if stop_reason == "interrupted" else "time ran out"
    return f"{cause} before a way was found or ruled out"


def _figures(evaluation: ClusterEvaluation) -> dict[str, float | None]:
    objectives, goal = evaluation.objectives, evaluation.cluster.goal
    return {
        "broken": objectives.broken + objectives.unsurvived,
        "unsurvived": objectives.unsurvived if evaluation.cluster.survive else None,
        "above_ceiling": float(objectives.above_ceiling),
        "unpreferred": objectives.unpreferred,
        "above_even": float(objectives.goal) if goal == "even" else None,
        "outside_band": float(objectives.goal) if goal == "level" else None,
        "machines_used": evaluation.in_use,
    }
