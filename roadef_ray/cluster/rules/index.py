"""A cluster's members and places, as rules look them up."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadef_ray.cluster.model import ClusterModel, Process

Flags = NDArray[np.bool_]
Members = Sequence[int]
# Each machine's place.
Scope = Sequence[int]


class Index:
    def __init__(self, cluster: ClusterModel) -> None:
        self.cluster = cluster
        self.machines = range(len(cluster.machines))
        self.locations = _numbered(m.location or n for n, m in enumerate(cluster.machines))
        self.neighbourhoods = _numbered(machine.neighbourhood for machine in cluster.machines)
        self.is_open = np.array([machine.state == "open" for machine in cluster.machines])
        self._scopes: dict[str, Scope] = {
            "machine": self.machines,
            "location": self.locations,
            "neighbourhood": self.neighbourhoods,
        }
        self._masks: dict[str, Flags] = {}
        # By group: the processes whose service it is, and all its members.
        self.running: dict[int, list[int]] = defaultdict(list)
        joined: dict[int, list[int]] = defaultdict(list)
        for number, process in enumerate(cluster.processes):
            if process.service is not None:
                self.running[process.service].append(number)
            for group in process.groups:
                joined[group].append(number)
        self.members = defaultdict(list, self.running)
        self.members.update({g: sorted({*each, *self.running[g]}) for g, each in joined.items()})

    def scope(self, name: str) -> Scope:
        """Under `label:KEY`, a machine without such a label is a place of its own."""
        if name not in self._scopes:
            values = self.values(name)
            self._scopes[name] = _numbered(n if v is None else v for n, v in enumerate(values))
        return self._scopes[name]

    def values(self, scope: str) -> list[str | None]:
        return [machine.value(scope.removeprefix("label:")) for machine in self.cluster.machines]

    def stating(self, key: str) -> Iterator[tuple[int, str, Any]]:
        """The number and name of each service or group that has this key, and its value."""
        for number, group in enumerate(self.cluster.groups):
            if value := group.rules.get(key):
                yield number, group.name, value

    def sorted_by(self, trait: Callable[[Process], Any]) -> Iterable[tuple[Any, Members]]:
        """The processes that have a trait, by its value."""
        members = defaultdict(list)
        for number, value in enumerate(map(trait, self.cluster.processes)):
            if value:
                members[value].append(number)
        return members.items()

    def having(self, labels: Iterable[str]) -> Flags:
        """The machines with all these labels."""
        return self.all_of(map(self._mask, labels))

    def all_of(self, masks: Iterable[Flags]) -> Flags:
        found = np.ones(len(self.machines), bool)
        for mask in masks:
            found &= mask
        return found

    def _mask(self, label: str) -> Flags:
        if label not in self._masks:
            self._masks[label] = np.zeros(len(self.machines), bool)
            self._masks[label][self._labelled[label]] = True
        return self._masks[label]

    @cached_property
    def _labelled(self) -> dict[str, list[int]]:
        machines = defaultdict(list)
        for number, machine in enumerate(self.cluster.machines):
            for label in machine.labels:
                machines[label].append(number)
        return machines


def _numbered(places: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(place, len(numbers)) for place in places]
