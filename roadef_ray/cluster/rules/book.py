"""All rules, and what they come to in one cluster. It does not depend on where processes are."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Hashable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from roadef_ray.cluster.model import Process
from roadef_ray.cluster.rules import moves_at_once
from roadef_ray.cluster.rules.avoids import Avoids, AvoidsItsLike
from roadef_ray.cluster.rules.capacity import FitsTheSize
from roadef_ray.cluster.rules.daemon import Daemon
from roadef_ray.cluster.rules.depends_on import DependsOn
from roadef_ray.cluster.rules.forms import Allowed, Flags, Form, Fused, Members
from roadef_ray.cluster.rules.needs import Needs
from roadef_ray.cluster.rules.per_location import PerLocation
from roadef_ray.cluster.rules.per_machine import PerMachine
from roadef_ray.cluster.rules.pinned import Pinned
from roadef_ray.cluster.rules.prefers import Prefers
from roadef_ray.cluster.rules.spread import Spread
from roadef_ray.cluster.rules.state import Closed, Drain
from roadef_ray.cluster.rules.together import Together

if TYPE_CHECKING:
    from roadef_ray.cluster.cluster import Cluster

Thing = TypeVar("Thing")


def _whole(rule: type[Thing]) -> type[Thing]:
    """Mypy refuses a class that lacks a method as an argument, though not as an item of a list."""
    return rule


# Reasons look for an obstacle in this order.
GATES: list[type[Allowed]] = [
    _whole(Daemon),
    _whole(Pinned),
    _whole(Needs),
    _whole(FitsTheSize),
    _whole(Closed),
    _whole(Drain),
    _whole(Prefers),
]
TALLIES: list[type[Form]] = [
    _whole(PerMachine),
    _whole(Avoids),
    _whole(AvoidsItsLike),
    _whole(PerLocation),
    _whole(Together),
    _whole(Spread),
    _whole(DependsOn),
]
GROUP_KEYS = {rule.name: rule.key for rule in TALLIES} | {moves_at_once.NAME: moves_at_once.KEY}


class Rulebook:
    def __init__(self, cluster: "Cluster") -> None:
        self.cluster = cluster
        # The scopes: each machine's place.
        self.machines = range(len(cluster.machines))
        self.locations = _numbered(m.location or n for n, m in enumerate(cluster.machines))
        self.neighbourhoods = _numbered(machine.neighbourhood for machine in cluster.machines)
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
        self._entries: dict[tuple[Allowed, ...], Flags] = {}
        self.gates = [gate for rule in GATES for gate in rule.of(self)]
        self.forms = [form for rule in TALLIES for form in rule.of(self)]

    @cached_property
    def gates_of(self) -> list[tuple[Allowed, ...]]:
        return self._by_process((gate, gate.members) for gate in self.gates)

    @cached_property
    def forms_of(self) -> list[tuple[tuple[Form, int], ...]]:
        """Each with the side that the process is on."""
        return self._by_process(
            ((form, side), members)
            for form in self.forms
            for side, members in enumerate(form.sides)
        )

    def may_enter(self, process: int) -> Flags:
        """The machines that its gates let a process into."""
        if (gates := self.gates_of[process]) not in self._entries:
            self._entries[gates] = self._all(g.machines for g in gates if g.binds != "wish")
        return self._entries[gates]

    def bundle(self, first: int, among: Container[int]) -> list[int]:
        """A process, and those of some others that are fused with it, directly or in a chain."""
        found, seen = [first], set[Form]()
        for process in found:
            for form, _ in self.forms_of[process]:
                if isinstance(form, Fused) and form not in seen:
                    seen.add(form)
                    known = set(found)
                    found.extend([p for p in form.sides[0] if p in among and p not in known])
        return found

    def bundles(self, processes: Collection[int]) -> list[list[int]]:
        left, found = set(processes), []
        for process in processes:
            if process in left:
                found.append(self.bundle(process, left))
                left.difference_update(found[-1])
        return found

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
        return self._all(self._labelled[label] for label in labels)

    @cached_property
    def _labelled(self) -> dict[str, Flags]:
        masks: dict[str, Flags] = defaultdict(lambda: np.zeros(len(self.machines), bool))
        needed = {label for p in self.cluster.processes for label in (*p.needs, *p.prefers)}
        for number, machine in enumerate(self.cluster.machines):
            for label in machine.labels & needed:
                masks[label][number] = True
        return masks

    def _all(self, masks: Iterable[Flags]) -> Flags:
        found = np.ones(len(self.machines), bool)
        for mask in masks:
            found &= mask
        return found

    def _by_process(self, things: Iterable[tuple[Thing, Members]]) -> list[tuple[Thing, ...]]:
        """Processes with the same things share one tuple."""
        found: list[tuple[Thing, ...]] = [()] * len(self.cluster.processes)
        for thing, members in things:
            longer: dict[tuple[Thing, ...], tuple[Thing, ...]] = {}
            for process in members:
                if (had := found[process]) not in longer:
                    longer[had] = (*had, thing)
                found[process] = longer[had]
        return found


def _numbered(places: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(place, len(numbers)) for place in places]
