"""The one state that all actors' parts add up to, and which of its machines are lent to whom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadef_ray.heuristics.priced.divided.messages import Changes
from roadef_ray.heuristics.priced.divided.sizing import PART_PROCESSES, Sizing
from roadef_ray.heuristics.priced.units import Units, sizes
from roadef_ray.kernels.jit.arrays import Indices, Integers
from roadef_ray.kernels.jit.rng import Stream
from roadef_ray.kernels.parts import leases
from roadef_ray.kernels.parts.excerpt import Excerpter, Part
from roadef_ray.kernels.parts.settling import settle
from roadef_ray.kernels.state.solution import restore, solution_info
from roadef_ray.problem.instance import Assignment, Instance

_FEWEST_ADMITTED = 10  # one in so many processes
# The rest of a part that is to be mended takes what its overloaded machines shed.
_MACHINES_PER_OVERLOADED = 8
# From this fraction of an anneal on, and without one, a part's changes must be a gain.
COLD = 0.98


class Terms(NamedTuple):
    since: float  # a point of the run
    mends: bool  # overloaded machines come first
    cools_to: float | None = None  # a fraction of the anneal
    gate: float = 0.0


@dataclass(eq=False)
class OpenLease:
    number: int
    machines: Integers
    ranks: Indices
    terms: Terms
    holders: int = 1
    best: Changes | None = None  # of those that are back


class MasterState:
    """While an anneal is hot the state is over capacity. Every other rule always holds."""

    def __init__(self, instance: Instance, assignment: Assignment) -> None:
        self.state = solution_info(instance, assignment)
        size = sizes(self.state)
        self.units = Units.of(instance, size)
        self.prices = np.zeros(instance.capacity.shape)
        self.leases_out: dict[str, OpenLease] = {}  # actor; replicas share one
        self.issued = 0
        smallest_first = np.argsort(size)
        self._sizes = size[smallest_first]
        self._book = leases.register(smallest_first, instance.original, instance.machine_count)
        self.cooled, self.is_lent = self._book.cooled, self._book.is_lent
        self._excerpter = Excerpter(self.state)
        self._is_enrolled = False

    @property
    def is_cooling(self) -> bool:
        """Whether a part of an anneal is out."""
        return any(lease.terms.cools_to is not None for lease in self.leases_out.values())

    def reset(self, assignment: Assignment, cooled: float = 0.0) -> None:
        """The parts that are out come back unchanged."""
        if (self.state.assignment != assignment).any():
            restore(self.state, assignment)
        self.cooled[:] = cooled
        self.leases_out.clear()
        self.is_lent[:] = self._is_enrolled = False

    def lend(self, actor: str, sizing: Sizing, rng: Stream, terms: Terms) -> Part | None:
        """Machines that are linked by their processes' homes, or that have waited long."""
        wanted = sizing.machines(free=int(np.count_nonzero(~self.is_lent)))
        urgent = self._overloaded(wanted) if terms.mends else np.arange(0)
        if terms.cools_to is None and terms.mends and not len(urgent):
            return None
        extent, lowest = (wanted, PART_PROCESSES), self._lowest_rank(terms.gate)
        counts = leases.lend(self._enrolled(), self.state.loads, rng, extent, lowest, urgent)
        return self._open(actor, *counts, terms)

    def lend_region(self, actor: str, machines: Integers, terms: Terms) -> Part | None:
        residents = leases.lend_all(self._enrolled(), machines, self._lowest_rank(terms.gate))
        return self._open(actor, len(machines), residents, terms)

    def share(self, actor: str, number: int) -> bool:
        """Let the actor make a replica on that lease, if it is still out."""
        lease = next((each for each in self.leases_out.values() if each.number == number), None)
        if lease:
            self.leases_out[actor] = lease
            lease.holders += 1
        return lease is not None

    def take_back(self, actor: str, changes: Changes | None) -> OpenLease | None:
        """Return the lease if these are its changes. With the last holder, the best ones count."""
        if not (lease := self.leases_out.pop(actor, None)):
            return None
        own = changes if changes and changes.lease == lease.number else None
        if own and (not lease.best or own.energy < lease.best.energy):
            lease.best = own
        lease.holders -= 1
        if not lease.holders:
            self._close(lease)
        return lease if own else None

    def _open(self, actor: str, found: int, residents: int, terms: Terms) -> Part | None:
        book = self._book
        machines, ranks = np.sort(book.machines[:found]), np.sort(book.ranks[:residents])
        if found < 2 or not residents:
            # With nothing to move they count as cooled, or they would always come first.
            self.is_lent[machines] = False
            self.cooled[machines] = terms.cools_to or self.cooled[machines]
            return None
        self.issued += 1
        self.leases_out[actor] = OpenLease(self.issued, machines, ranks, terms)
        return self._excerpter.part(machines, book.process.take(ranks))

    def _close(self, lease: OpenLease) -> None:
        self.is_lent[lease.machines] = False
        if not (changes := lease.best):
            return
        moves = changes.processes.astype(np.int64), changes.targets.astype(np.int64)
        is_cold = lease.terms.cools_to is None or self.cooled[lease.machines].min() > COLD
        settle(self.state, *moves, bool(is_cold))
        leases.enrol(self._book, self.state.assignment, lease.machines, lease.ranks)
        if lease.terms.cools_to is not None:
            self.prices[lease.machines] = changes.prices
        # Without an anneal, the time tells which machines have waited longest.
        cooled = lease.terms.since if lease.terms.cools_to is None else lease.terms.cools_to
        self.cooled[lease.machines] = cooled

    def _lowest_rank(self, gate: float) -> int:
        count = len(self._sizes)
        return min(int(self._sizes.searchsorted(gate)), count - 1 - count // _FEWEST_ADMITTED)

    def _enrolled(self) -> leases.Register:
        if not self._is_enrolled:
            leases.enrol_all(self._book, self.state.assignment)
            self._is_enrolled = True
        return self._book

    def _overloaded(self, room: int) -> Integers:
        """As many of the free ones as a part of this many machines can mend."""
        free = np.flatnonzero((self.state.loads.overload > 0).any(axis=1) & ~self.is_lent)
        return free[: room // _MACHINES_PER_OVERLOADED + 1]
