"""A cluster as its operator describes it, checked once so that nothing later has to."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

from roadef_ray.cluster.goals.goal import Goal
from roadef_ray.cluster.goals.known import GOALS
from roadef_ray.cluster.keys import changes, reading, writing
from roadef_ray.cluster.lines import Lines
from roadef_ray.cluster.model import ClusterModel, Placement, changed
from roadef_ray.cluster.rules.book import Rulebook

Rows = Iterable[Mapping[str, Any]]


class Cluster(ClusterModel):
    """Machines, processes and rules. The arguments are the keys of a cluster file."""

    def __init__(
        self,
        *,
        machines: Rows,
        processes: Rows = (),
        services: Mapping[str, Mapping[str, Any]] | None = None,
        resources: Iterable[str] | None = None,
        goal: str = "even",
        tolerance: object = "5%",
        ceiling: object = "100%",
        max_moves: int | None = None,
        groups: Mapping[str, Mapping[str, Any]] | None = None,
        reserved: Mapping[str, object] | None = None,
        overcommit: Mapping[str, object] | None = None,
        moves_at_once: Mapping[str, int] | None = None,
        survive: bool | str = False,
        balance: Iterable[str] | None = None,
        prices: Mapping[str, object] | None = None,
        measured: Iterable[str] = (),
        least_gain: object = 0,
        allow_downtime: bool = False,
        exported_at: datetime | str | None = None,
        nouns: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(**vars(reading.read_model(locals())))

    @cached_property
    def rules(self) -> Rulebook:
        return Rulebook(self)

    @cached_property
    def lines(self) -> Lines:
        return Lines(self, self.goal_kind.lines)

    @property
    def goal_kind(self) -> Goal:
        return GOALS[self.goal]

    @property
    def is_packing(self) -> bool:
        return self.goal_kind.empties

    @property
    def placement(self) -> Placement:
        return [process.machine for process in self.processes]

    def replace(
        self,
        *,
        goal: str | None = None,
        ceiling: object = None,
        max_moves: int | None = None,
        drain: Iterable[str] = (),
        pin: Iterable[str] = (),
        survive: bool | str | None = None,
        balance: Iterable[str] | None = None,
        release: Iterable[str] = (),
    ) -> "Cluster":
        """Return a copy with another aim, more machines drained, or pins added or released."""
        cluster = changes.pinning(changes.releasing(changes.draining(self, drain), release), pin)
        return changes.aiming(cluster, goal, ceiling, max_moves, survive, balance)

    def placed(self, placement: Placement) -> "Cluster":
        """Return a copy whose processes are on these machines."""
        processes = tuple(
            process if process.machine == machine else process._replace(machine=machine)
            for process, machine in zip(self.processes, placement, strict=True)
        )
        moved = changed(self, processes=processes)
        if "rules" in vars(self):
            vars(moved)["rules"] = self.rules
        return moved

    def as_mapping(self) -> dict[str, Any]:
        """The arguments that would build it again, without the defaults."""
        return writing.written(self)

    def __repr__(self) -> str:
        return f"<Cluster: {len(self.processes):,} processes, {len(self.machines):,} machines>"
