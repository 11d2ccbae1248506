"""A roll as its user gets it: by name, with reasons, and as JSON."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from roadef_ray.basics.names import counted, some_of
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Move
from roadef_ray.planning.plan import FORMAT_VERSION, PlannedMove, Unresolved
from roadef_ray.planning.rolling.replay import replay_roll
from roadef_ray.planning.rolling.request import Request, Round


class PlannedRound(NamedTuple):
    batches: list[list[PlannedMove]]
    down: list[str]


class Filling(NamedTuple):
    share: Fraction
    machine: int
    resource: int


class Roll:
    """Rounds that take each machine down once, and the machines that cannot be emptied.

    It is replayed when it is made, which raises `UnsafeRound`.
    """

    def __init__(
        self,
        request: Request,
        rounds: list[Round],
        unresolved: list[Unresolved],
        *,
        least_rounds: int | None,
        least_moves: int | None,
        optimal: bool,
        stop_reason: str | None,
        warnings: Sequence[str],
    ) -> None:
        self.cluster, _, self.at_once, self.home, self.one_way = request
        self.machines = self._names(request.machines)
        self.unresolved, self.optimal, self.stop_reason = unresolved, optimal, stop_reason
        self.least_rounds, self.least_moves = least_rounds, least_moves
        self.notes, self.warnings = self.cluster.notes, tuple(warnings)
        self.moves = sum(len(each.moves) for each in rounds)
        self._rounds, self._start = rounds, ClusterEvaluation(self.cluster)
        self._end = ClusterEvaluation(self.cluster, replay_roll(request, rounds))

    @cached_property
    def rounds(self) -> list[PlannedRound]:
        return [
            PlannedRound(
                [[self._planned(move, down) for move in batch] for batch in batches],
                self._names(down),
            )
            for batches, down in self._rounds
        ]

    @property
    def after(self) -> Cluster:
        """The cluster as it will be."""
        return self.cluster.placed(self._end.placement)

    @cached_property
    def remarks(self) -> list[str]:
        """What the roll does beside what was asked."""
        return list(self._remarks())

    def as_mapping(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "exported_at": self.cluster.exported_at and self.cluster.exported_at.isoformat(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "unresolved": [entry._asdict() for entry in self.unresolved],
            "rounds": [
                {
                    "batches": [[move.as_mapping() for move in each] for each in batches],
                    "down": down,
                }
                for batches, down in self.rounds
            ],
            "machines": self.machines,
            "at_once": self.at_once,
            "home": self.home,
            "one_way": self.one_way,
            "moves": self.moves,
            "least_moves": self.least_moves,
            "least_rounds": self.least_rounds,
            "optimal": self.optimal,
            "stop_reason": self.stop_reason,
            "remarks": self.remarks,
        }

    def __repr__(self) -> str:
        return f"<Roll: {self.moves:,} moves in {len(self._rounds):,} rounds>"

    @cached_property
    def _fillings(self) -> list[list[Filling]]:
        """For each round, of the machines that take something, when its batches have ended."""
        cluster, found = self.cluster, []
        load = [list(each) for each in self._start.load]
        for each in self._rounds:
            for process, source, target in each.moves:
                for r, amount in enumerate(cluster.processes[process].requirement):
                    load[source or 0][r] -= amount * (source is not None)
                    load[target][r] += amount
            targets = {move.target for move in each.moves}
            sizes = ((m, r, n) for m in targets for r, n in enumerate(cluster.machines[m].full))
            found.append([Filling(Fraction(load[m][r], n), m, r) for m, r, n in sizes if n])
        return found

    def _remarks(self) -> Iterator[str]:
        cluster, before, after = self.cluster, self._start.objectives, self._end.objectives
        moved = [cluster.processes[move.process] for each in self._rounds for move in each.moves]
        if stopped := [process.name for process in moved if process.move_downtime]:
            names = some_of(list(dict.fromkeys(stopped)))
            yield f"downtime in {counted(len(stopped), 'move')}, of {names}"
        ceiling, fillings = cluster.lines.ceiling.shares, itertools.chain(*self._fillings)
        if above := [each for each in fillings if each.share > ceiling[each.resource]]:
            share, machine, resource = max(above)
            yield (
                f"{cluster.machines[machine].name} reaches {float(share):.0%} of its "
                f"{cluster.resources[resource].name}, which is above the ceiling; a roll keeps "
                "only to capacity, so set `reserved` for room that must stay free"
            )
        if after.unpreferred > before.unpreferred:
            lost = counted(after.unpreferred - before.unpreferred, "preference")
            yield f"it ends with {lost} fewer met than now; --home or a plan afterwards mends that"
        if after.broken:
            yield f"it ends with {counted(after.broken, 'broken rule')}, which a plan may mend"

    def _planned(self, move: Move, down: list[int]) -> PlannedMove:
        source = "" if move.source is None else self.cluster.machines[move.source].name
        if move.source in down:
            return PlannedMove.of(self.cluster, move, "drain", f"{source} goes down")
        if move.target == self.cluster.processes[move.process].machine:
            return PlannedMove.of(self.cluster, move, "home", "comes home")
        return PlannedMove.of(self.cluster, move, "room", "makes way for others")

    def _names(self, machines: list[int]) -> list[str]:
        return [self.cluster.machines[machine].name for machine in machines]
