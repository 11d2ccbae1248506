"""All rules, and what they come to in one cluster. It does not depend on where processes are."""

from collections.abc import Collection, Container, Iterable
from functools import cached_property
from typing import TypeVar

from roadef_ray.cluster.model import ClusterModel
from roadef_ray.cluster.rules.avoids import Avoids, AvoidsItsLike, PrefersAvoiding
from roadef_ray.cluster.rules.daemon import Daemon
from roadef_ray.cluster.rules.depends_on import DependsOn, NeededByMany
from roadef_ray.cluster.rules.forms import Allowed, Form, Fused
from roadef_ray.cluster.rules.index import Flags, Index, Members
from roadef_ray.cluster.rules.max_skew import MaxSkew
from roadef_ray.cluster.rules.needs import Needs
from roadef_ray.cluster.rules.per_location import PerLocation
from roadef_ray.cluster.rules.per_machine import PerMachine
from roadef_ray.cluster.rules.pinned import Pinned
from roadef_ray.cluster.rules.prefers import Prefers
from roadef_ray.cluster.rules.prefers_apart import PrefersApart
from roadef_ray.cluster.rules.size import FitsTheSize
from roadef_ray.cluster.rules.spared import Spared
from roadef_ray.cluster.rules.spread import Spread
from roadef_ray.cluster.rules.state import Closed, Drain
from roadef_ray.cluster.rules.together import Together

# A rule, with the side that a process is on.
Seat = tuple[Form, int]
Thing = TypeVar("Thing")


def _whole(rule: type[Thing]) -> type[Thing]:
    """Mypy refuses a class that lacks a method as an argument, though not as an item of a list."""
    return rule


# Reasons look for an obstacle in this order.
GATES: list[type[Allowed]] = [
    _whole(Daemon),
    _whole(Pinned),
    _whole(Spared),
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
    _whole(MaxSkew),
    _whole(DependsOn),
    _whole(NeededByMany),
    _whole(PrefersApart),
    _whole(PrefersAvoiding),
]


class Rulebook(Index):
    def __init__(self, cluster: ClusterModel) -> None:
        super().__init__(cluster)
        self._entries: dict[object, Flags] = {}
        self._is_free: dict[object, bool] = {}
        self.gates = [gate for rule in GATES for gate in rule.of(self)]
        tallies = [form for rule in TALLIES for form in rule.of(self)]
        self.forms = [form for form in tallies if not form.is_wish]
        self.wishes = [form for form in tallies if form.is_wish]

    @cached_property
    def gates_of(self) -> list[tuple[Allowed, ...]]:
        return self._by_process((gate, gate.members) for gate in self.gates)

    @cached_property
    def forms_of(self) -> list[tuple[Seat, ...]]:
        return self._seats(self.forms)

    @cached_property
    def wishes_of(self) -> list[tuple[Seat, ...]]:
        return self._seats(self.wishes)

    def may_enter(self, process: int) -> Flags:
        """The machines that its gates let a process into."""
        if (gates := self.gates_of[process]) not in self._entries:
            self._entries[gates] = self.all_of(g.machines for g in gates if g.binds != "wish")
        return self._entries[gates]

    def may_move(self, process: int) -> bool:
        """Whether its gates let it into any machine."""
        if (gates := self.gates_of[process]) not in self._is_free:
            self._is_free[gates] = bool(self.may_enter(process).any())
        return self._is_free[gates]

    @cached_property
    def movable(self) -> int:
        return sum(map(self.may_move, range(len(self.cluster.processes))))

    def may_restart(self, process: int) -> Flags:
        """No pin holds a process whose machine has failed."""
        own = self.cluster.processes[process]
        gates, needs = key = self.gates_of[process], own.restart_needs or own.needs
        if key not in self._entries:
            heeded = (gate.machines for gate in gates if gate.holds_for_restarts)
            self._entries[key] = self.all_of(heeded) & self.having(needs)
        return self._entries[key]

    def bundle(self, first: int, among: Container[int]) -> list[int]:
        """A process, and those of some others that are fused with it, directly or in a chain."""
        found, known, seen = [first], {first}, set[Form]()
        for process in found:
            for form, _ in self.forms_of[process]:
                if isinstance(form, Fused) and form not in seen:
                    seen.add(form)
                    joining = [p for p in form.sides[0] if p in among and p not in known]
                    found.extend(joining)
                    known.update(joining)
        return found

    def is_broken_among(self, form: Form, processes: Iterable[int]) -> bool:
        """Whether they break it just by being in one place."""
        counts = form.tallied([{} for _ in form.sides])
        for other, side in (seat for process in processes for seat in self.forms_of[process]):
            if other is form:
                form.add(counts, side, 0, 1)
        return form.broken(counts) > 0

    def bundles(self, processes: Collection[int]) -> list[list[int]]:
        left, found = set(processes), []
        for process in processes:
            if process in left:
                found.append(self.bundle(process, left))
                left.difference_update(found[-1])
        return found

    def _seats(self, forms: Iterable[Form]) -> list[tuple[Seat, ...]]:
        return self._by_process(
            ((form, side), members) for form in forms for side, members in enumerate(form.sides)
        )

    def _by_process(self, things: Iterable[tuple[Thing, Members]]) -> list[tuple[Thing, ...]]:
        """Processes with the same things share one tuple."""
        found: list[list[Thing]] = [[] for _ in self.cluster.processes]
        for thing, members in things:
            for process in members:
                found[process].append(thing)
        known: dict[tuple[Thing, ...], tuple[Thing, ...]] = {}
        return [known.setdefault(each, each) for each in map(tuple, found)]
