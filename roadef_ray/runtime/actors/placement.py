"""Which CPU each actor of a run gets: one that its caller lends, one that is reserved, or any."""

import functools
import time
from typing import Any

import ray
from ray.util.placement_group import PlacementGroup
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from roadef_ray.basics.names import counted
from roadef_ray.runtime.actors.release import Nodes
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus, free_cpus, on_node

_LENT = -1  # any other slot is a bundle of the reservation
_SUFFIX = "/replicas"
# After this long, a reservation is said to wait. On a cluster that can grow, a run that holds lent
# CPUs waits for the second figure, or this share of its time.
_PATIENCE_SECONDS, _NEW_NODE_SECONDS, _NEW_NODE_SHARE = 3.0, 120.0, 0.25


class Placement:
    """Reserving all at once keeps two runs from each holding a part of what both need."""

    def __init__(self, events: Events, nodes: Nodes, lent: int, options: dict[str, Any]) -> None:
        self.nodes, self._events, self._options = nodes, events, options
        self._here = ray.get_runtime_context().get_node_id()
        self._lent = 0 if self._here in nodes.complaints else lent
        self._free = [_LENT] * self._lent
        self._held: dict[str, int] = {}
        self._group: PlacementGroup | None = None
        self._asked_at, self._is_granted, self._has_said = 0.0, True, False

    @property
    def has_free_slot(self) -> bool:
        return bool(self._free)

    @property
    def is_granted(self) -> bool:
        if not self._is_granted and self._group:
            self._is_granted = ray.util.placement_group_table(self._group)["state"] == "CREATED"
        return self._is_granted

    def reserve(self, cpus: int) -> None:
        if bundles := [{"CPU": 1.0}] * (cpus - self._lent):
            self._group = ray.util.placement_group(bundles, name=self._events.job.name + _SUFFIX)
            self._free += range(len(bundles))
            self._asked_at, self._is_granted = time.monotonic(), False

    def holds_slot(self, name: str) -> bool:
        return name in self._held

    def take(self, name: str) -> dict[str, Any]:
        """The options for this actor. Ray would not hand out the CPUs that the caller holds."""
        if not self._free:
            avoided = ",".join(self.nodes.complaints)
            elsewhere = {"label_selector": {"ray.io/node-id": f"!in({avoided})"}} if avoided else {}
            return {"num_cpus": 1} | elsewhere | self._options
        slot = self._held[name] = self._free.pop(0)
        if slot == _LENT or not self._group:
            return on_node(self._here) | self._options
        strategy = PlacementGroupSchedulingStrategy(self._group, slot)
        return {"num_cpus": 1, "scheduling_strategy": strategy} | self._options

    def give_back(self, name: str, *, is_usable: bool = True) -> None:
        if (slot := self._held.pop(name, None)) is not None and is_usable:
            self._free.append(slot)

    def overdue(self) -> list[str]:
        """The actors that must now be started again, to share the CPUs that the caller lends.

        Another run's caller may hold the ones that they wait for, and wait for ours.
        """
        waited = time.monotonic() - self._asked_at
        if self.is_granted or waited < _PATIENCE_SECONDS:
            return []
        names = [name for name, slot in self._held.items() if slot != _LENT]
        if not self._lent and not self._has_said:
            self._has_said = True
            self._events.note(f"waiting until the cluster has {counted(len(names), 'CPU')} free")
        if not self._lent or waited < self._patience:
            return []
        self.release()
        self._events.note(
            f"the cluster has no CPU free for {', '.join(names)}, so the actors share the "
            f"{counted(self._lent, 'CPU')} of their caller, and each is slower"
        )
        return names

    def wanted_by_others(self) -> int:
        """The CPUs that another run's reservation lacks, if spare actors could make them up."""
        groups = [g for g in ray.util.placement_group_table().values() if _SUFFIX in g["name"]]
        reserved = sum(len(group["bundles"]) for group in groups if group["state"] == "CREATED")
        waiting = [len(group["bundles"]) for group in groups if group["state"] == "PENDING"]
        fitting = [cpus for cpus in waiting if cpus <= cluster_cpus() - reserved]
        return max(0, min(fitting) - free_cpus()) if fitting and self.is_granted else 0

    def release(self) -> None:
        if self._group:
            ray.util.remove_placement_group(self._group)
        self._group, self._is_granted = None, True

    @functools.cached_property
    def _patience(self) -> float:
        return min(_NEW_NODE_SECONDS, _NEW_NODE_SHARE * self._events.time_left) * can_grow()
