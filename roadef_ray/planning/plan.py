"""A plan as its user gets it: by name, with reasons, and as JSON."""

import json
from functools import cached_property
from typing import Any, NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.basics.names import suggestion
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.standing import Standing
from roadef_ray.planning.reasons import Motives, Obstacles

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
    ) -> None:
        self.cluster = start.cluster
        self.least_moves, self.optimal, self.stop_reason = least_moves, optimal, stop_reason
        self.moves = sum(move.source is not None for batch in batches for move in batch)
        # For the commands and the report; by position, and not for users.
        self._start, self._end, self._batches = start, end, batches

    @cached_property
    def batches(self) -> list[list[PlannedMove]]:
        motives, processes = Motives(self._start, self._end, self._batches), self.cluster.processes
        return [
            [
                PlannedMove(
                    processes[move.process].name,
                    self._machine(move.source),
                    self.cluster.machines[move.target].name,
                    *motives.of(move),
                )
                for move in batch
            ]
            for batch in self._batches
        ]

    @cached_property
    def unresolved(self) -> list[Unresolved]:
        cluster, found = self.cluster, []
        if not self._end.breaches:
            return []
        obstacles = Obstacles(self._end, self.moves)
        for breach in self._end.breaches:
            process, reason = obstacles.of(breach)
            name = None if process is None else cluster.processes[process].name
            service = None if breach.service is None else cluster.services[breach.service].name
            found.append(
                Unresolved(breach.rule, name, self._machine(breach.machine), service, reason)
            )
        return found

    @property
    def goal_met(self) -> bool:
        """Whether every machine ends within the ceiling, and for `even` within its line."""
        aims = self._end.aims
        return not aims.above_ceiling and not (self.cluster.goal == "even" and aims.goal)

    @property
    def after(self) -> Cluster:
        """The cluster as it will be."""
        return self.cluster.placed(self._end.placement)

    def as_mapping(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "batches": [
                [{"process": p, "from": a, "to": b, "reason": why} for p, a, b, _, why in batch]
                for batch in self.batches
            ],
            "unresolved": [entry._asdict() for entry in self.unresolved],
            "goal": self.cluster.goal,
            "goal_met": self.goal_met,
            "moves": self.moves,
            "least_moves": self.least_moves,
            "optimal": self.optimal,
            "stop_reason": self.stop_reason,
            "before": _figures(self._start),
            "after": _figures(self._end),
        }

    def __repr__(self) -> str:
        return f"<Plan: {self.moves:,} moves in {len(self._batches):,} batches>"

    def _machine(self, number: int | None) -> str | None:
        return None if number is None else self.cluster.machines[number].name


def _figures(standing: Standing) -> dict[str, float | None]:
    broken, above_ceiling, goal = standing.aims
    return {
        "broken": broken,
        "above_ceiling": float(above_ceiling),
        "above_even": float(goal) if standing.cluster.goal == "even" else None,
        "machines_used": standing.in_use,
    }


def read_plan(path: FilePath, cluster: Cluster) -> tuple[Batches, dict[str, Any]]:
    """A plan from any source: its batches by position, and all its keys."""
    try:
        stored = json.loads(read_text(path).content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    except (RecursionError, ValueError):
        stored = None
    batches = stored.get("batches") if isinstance(stored, dict) else None
    if not (isinstance(batches, list) and all(isinstance(batch, list) for batch in batches)):
        raise InputError(f"{path}: expected a plan, with 'batches' as a list of lists of moves")
    if (version := str(stored.get("format_version", 1))) != str(FORMAT_VERSION):
        raise InputError(f"{path}: has format_version {version}, and this release reads 1")
    processes = {process.name: number for number, process in enumerate(cluster.processes)}
    machines = {machine.name: number for number, machine in enumerate(cluster.machines)}

    def position(move: Any, key: str, known: dict[str, int], batch: int) -> int:
        where = f"{path}, batch {batch}"
        if not isinstance(move, dict) or not isinstance(move.get(key), str | int):
            raise InputError(f"{where}: expected a move with the names 'process', 'from' and 'to'")
        if (name := str(move[key])) not in known:
            raise InputError(f"{where}: {key}: unknown name {name!r}; {suggestion(name, known)}")
        return known[name]

    def parse(move: Any, batch: int) -> Move:
        process = position(move, "process", processes, batch)
        source = None if move.get("from") is None else position(move, "from", machines, batch)
        return Move(process, source, position(move, "to", machines, batch))

    return [[parse(move, n) for move in batch] for n, batch in enumerate(batches, start=1)], stored
