"""A plan as its user gets it: by name, with reasons, and as JSON."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

from roadef_ray.basics.names import counted, some_of
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import Breach, ClusterEvaluation, Objectives
from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.rules.forms import Tally
from roadef_ray.planning.explanations import figures, remarks, survival
from roadef_ray.planning.explanations.motives import motives
from roadef_ray.planning.explanations.obstacles import Block, Obstacles

FORMAT_VERSION = 1

_MOST_EMPTIED = 50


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
        planned = cls(
            process.name, source, machines[move.target].name, kind, cluster.nouns.put_in(reason)
        )
        planned.downtime = process.move_downtime and source is not None
        planned.size = _size(cluster, process.requirement)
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
        least_price: float | None = None,
        hints: Sequence[str] = (),
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
    ) -> None:
        self.cluster = start.cluster
        self.least_moves, self.optimal, self.stop_reason = least_moves, optimal, stop_reason
        # The aims in which no plan is better.
        self.proven = Objectives._fields if optimal else proven
        self.least_price, self.hints = least_price, list(hints)
        self.notes = (*self.cluster.notes, *notes)
        self.warnings = (*self.cluster.warnings, *warnings)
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
        """What was asked, and stays broken."""
        end, found = self._end, []
        if breaches := list(filter(self._is_asked, end.breaches)):
            obstacles = Obstacles(end, self.moves)
            found = [self._entry(breach, obstacles.of(breach), "broken") for breach in breaches]
        for breach in end.unsurvived:
            assert breach.machine is not None
            reason = survival.no_restart(end, breach.machine, is_proven="unsurvived" in self.proven)
            block = Block(breach.process, reason)
            found.append(self._entry(breach, block, "unsurvived"))
        return found

    @cached_property
    def left_alone(self) -> list[Unresolved]:
        """What stays broken because the goal does not set out to mend it."""
        reason = f"the goal {self.cluster.goal} leaves it as it is"
        return [
            self._entry(breach, Block(breach.process, reason, is_final=True), "broken")
            for breach in self._end.breaches
            if not self._is_asked(breach)
        ]

    @property
    def goal_met(self) -> bool:
        """Whether every machine ends within the ceiling, and within the goal's line or band."""
        return figures.goal_met(self._end)

    @property
    def emptied(self) -> list[str]:
        """The machines that were in use and no longer are, or that a drain has left."""
        start, end, processes = self._start, self._end, self.cluster.processes

        def is_in_use(evaluation: ClusterEvaluation, number: int) -> bool:
            if self.cluster.machines[number].state != "drain":
                return evaluation.is_in_use[number]
            return not all(processes[process].daemon for process in evaluation.residents[number])

        machines = enumerate(self.cluster.machines)
        return [each.name for n, each in machines if is_in_use(start, n) and not is_in_use(end, n)]

    @property
    def figures(self) -> list[list[str]]:
        """Rows of an aim, its value before, and its value after."""
        return figures.figures(self._start, self._end)

    @cached_property
    def remarks(self) -> list[str]:
        """What it achieves beside its moves, what is out of reach, and what a flag would gain."""
        emptied, lines = self.emptied, []
        if emptied:
            lines.append(f"empties {some_of(emptied, _MOST_EMPTIED)}")
        if others := [breach for breach in self._end.breaches if not self._is_asked(breach)]:
            count = counted(sum(breach.times for breach in others), "broken rule")
            rules = some_of(sorted({breach.rule for breach in others}))
            lines.append(f"leaves {count} alone ({rules}); the goal relieve mends rules too")
        outcome = remarks.PlanOutcome(
            self._start, self._end, self.moves, self.proven, self._doubt, self.least_price
        )
        lines += survival.verdict(self._end, has_moves=bool(self._batches))
        return [*map(self.cluster.nouns.put_in, (*lines, *remarks.remarks(outcome))), *self.hints]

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
            "exported_at": (time := self.cluster.exported_at) and time.isoformat(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "batches": [[move.as_mapping() for move in batch] for batch in self.batches],
            "unresolved": [entry._asdict() for entry in self.unresolved],
            "left_alone": [entry._asdict() for entry in self.left_alone],
            "remarks": self.remarks,
            "hints": self.hints,
            "emptied": self.emptied,
            **({"failover": self.failover} if self.cluster.survive else {}),
            "goal": self.cluster.goal,
            "goal_met": self.goal_met,
            "moves": self.moves,
            "least_moves": self.least_moves,
            **({"least_price": self.least_price} if self.cluster.prices else {}),
            "optimal": self.optimal,
            "proven": list(self.proven),
            "stop_reason": self.stop_reason,
            "before": figures.as_mapping(self._start),
            "after": figures.as_mapping(self._end),
        }

    def __repr__(self) -> str:
        return f"<Plan: {self.moves:,} moves in {len(self._batches):,} batches>"

    @property
    def _doubt(self) -> str:
        return doubt(self.stop_reason)

    def _is_asked(self, breach: Breach) -> bool:
        return self.cluster.goal_kind.only_rule in (None, breach.rule)

    def _entry(self, breach: Breach, block: Block, aim: str) -> Unresolved:
        process = None if block.process is None else self.cluster.processes[block.process].name
        group = breach.form.title if isinstance(breach.form, Tally) else None
        is_certain = block.is_final or aim in self.proven
        reason = block.text if is_certain else f"{self._doubt}; as things end, {block.text}"
        machine = breach.machine if block.process is None else self._end.placement[block.process]
        return Unresolved(
            breach.rule, process, self._machine(machine), group, self.cluster.nouns.put_in(reason)
        )

    def _machine(self, number: int | None) -> str | None:
        return None if number is None else self.cluster.machines[number].name


def _size(cluster: Cluster, amounts: Sequence[int]) -> str:
    """Without the resource that only counts processes, as Kubernetes' `pods` does."""
    pairs = list(zip(cluster.resources, amounts, strict=True))
    counting = f"{cluster.nouns.process}s"
    uses = {each.measures: each.text(n) for each, n in pairs if each.measures is not None}
    return ", ".join(
        f"{each.text(n)} {each.name}" + (f" (uses {uses[r]})" if r in uses else "")
        for r, (each, n) in enumerate(pairs)
        if (n or r in uses) and each.measures is None and each.name != counting
    )


def doubt(stop_reason: str | None) -> str:
    """What to say where nothing is proven."""
    if stop_reason == "finished":
        return "no way was found, and none is ruled out"
    cause = "the search was stopped" if stop_reason == "interrupted" else "time ran out"
    return f"{cause} before a way was found or ruled out"
