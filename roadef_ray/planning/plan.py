"""A plan as its user gets it: by name, with reasons, and as JSON."""

from functools import cached_property
from typing import Any, NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches
from roadef_ray.cluster.rules.forms import Tally
from roadef_ray.cluster.standing import Aims, Breach, Standing
from roadef_ray.planning.reasons.motives import motives
from roadef_ray.planning.reasons.obstacles import Block, Obstacles
from roadef_ray.planning.reasons.room import no_restart

FORMAT_VERSION = 1


class PlannedMove(NamedTuple):
    process: str
    source: str | None
    target: str
    kind: str
    reason: str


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
        start: Standing,
        end: Standing,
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
        self.proven = Aims._fields if optimal else proven
        self.notes, self.warnings = self.cluster.notes, self.cluster.warnings
        self.moves = sum(move.source is not None for batch in batches for move in batch)
        # For the commands and the page; by position, and not for users.
        self._start, self._end, self._batches = start, end, batches

    @cached_property
    def batches(self) -> list[list[PlannedMove]]:
        reasons, cluster = motives(self._start, self._end, self._batches), self.cluster
        return [
            [
                PlannedMove(
                    cluster.processes[move.process].name,
                    self._machine(move.source),
                    cluster.machines[move.target].name,
                    *next(reasons),
                )
                for move in batch
            ]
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
        aims = self._end.aims
        return not aims.above_ceiling and not (self.cluster.lines.goal and aims.goal)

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
            "batches": [
                [{"process": p, "from": a, "to": b, "reason": why} for p, a, b, _, why in batch]
                for batch in self.batches
            ],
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
        """What to say where nothing is proven."""
        if self.stop_reason == "finished":
            return "no way was found, and none is ruled out"
        cause = "the search was stopped" if self.stop_reason == "interrupted" else "time ran out"
        return f"{cause} before a way was found or ruled out"

    def _entry(self, breach: Breach, block: Block, aim: str) -> Unresolved:
        process = None if block.process is None else self.cluster.processes[block.process].name
        group = breach.form.title if isinstance(breach.form, Tally) else None
        is_certain = block.is_final or aim in self.proven
        reason = block.text if is_certain else f"{self._doubt}; as things end, {block.text}"
        machine = breach.machine if block.process is None else self._end.placement[block.process]
        return Unresolved(breach.rule, process, self._machine(machine), group, reason)

    def _machine(self, number: int | None) -> str | None:
        return None if number is None else self.cluster.machines[number].name


def _figures(standing: Standing) -> dict[str, float | None]:
    aims, goal = standing.aims, standing.cluster.goal
    return {
        "broken": aims.broken + aims.unsurvived,
        "unsurvived": aims.unsurvived if standing.cluster.survive else None,
        "above_ceiling": float(aims.above_ceiling),
        "unpreferred": aims.unpreferred,
        "above_even": float(aims.goal) if goal == "even" else None,
        "outside_band": float(aims.goal) if goal == "level" else None,
        "machines_used": standing.in_use,
    }
