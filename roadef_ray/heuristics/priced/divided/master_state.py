"""The one state that all actors' parts add up to, and which of its machines are lent to whom."""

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


class Terms(NamedTuple):
    since: float  # a point of the run
    mends: bool  # overloaded machines come first
    cools_to: float | None = None  # a fraction of the anneal; without one, changes must be a gain
    gate: float = 0.0


class OpenLease(NamedTuple):
    number: int
    machines: Integers
    ranks: Indices
    terms: Terms


class MasterState:
    """While an anneal is hot the state is over capacity. Every other rule always holds."""

    def __init__(self, instance: Instance, assignment: Assignment) -> None:
        self.state = solution_info(instance, assignment)
        size = sizes(self.state)
        self.units = Units.of(instance, size)
        self.prices = np.zeros(instance.capacity.shape)
        self.leases_out: dict[str, OpenLease] = {}
        self.issued = 0
        smallest_first = np.argsort(size)
        self._sizes = size[smallest_first]
        self._book = leases.register(smallest_first, instance.original, instance.machine_count)
        self._excerpter = Excerpter(self.state)
        self._is_enrolled = False

    def reset(self, assignment: Assignment, cooled: float = 0.0) -> None:
        """The parts that are out come back unchanged."""
        if (self.state.assignment != assignment).any():
            restore(self.state, assignment)
        self._book.cooled[:] = cooled
        self.leases_out.clear()
        self._book.is_lent[:] = self._is_enrolled = False

    def cooled(self, machines: Integers) -> float:
        return float(self._book.cooled[machines].mean())

    def lend(self, actor: str, sizing: Sizing, rng: Stream, terms: Terms) -> Part | None:
        book = self._book
        self._enrol()
        wanted = sizing.machines(free=int(np.count_nonzero(~book.is_lent)))
        urgent = self._overloaded(wanted) if terms.mends else np.arange(0)
        if terms.cools_to is None and terms.mends and not len(urgent):
            return None
        if terms.cools_to is not None:
            # An anneal can get warmer again. No machine may then seem to be ahead of it.
            np.minimum(book.cooled, terms.cools_to, out=book.cooled)
        count = len(self._sizes)
        lowest = min(
            int(self._sizes.searchsorted(terms.gate)), count - 1 - count // _FEWEST_ADMITTED
        )
        found, residents = leases.lend(
            book, self.state.loads, rng, (wanted, PART_PROCESSES), lowest, urgent
        )
        machines, ranks = np.sort(book.machines[:found]), np.sort(book.ranks[:residents])
        if found < 2 or not residents:
            book.is_lent[machines] = False
            return None
        self.issued += 1
        self.leases_out[actor] = OpenLease(self.issued, machines, ranks, terms)
        return self._excerpter.part(machines, book.process.take(ranks))

    def take_back(self, actor: str, changes: Changes | None) -> OpenLease | None:
        """Return the lease if these are its changes. Otherwise its machines come back unchanged."""
        if not (lease := self.leases_out.pop(actor, None)):
            return None
        self._book.is_lent[lease.machines] = False
        if not changes or changes.lease != lease.number:
            return None
        moves = changes.processes.astype(np.int64), changes.targets.astype(np.int64)
        settle(self.state, *moves, lease.terms.cools_to is None)
        leases.enrol(self._book, self.state.assignment, lease.machines, lease.ranks)
        if lease.terms.cools_to is not None:
            self.prices[lease.machines] = changes.prices
        # Without an anneal, the time tells which machines have waited longest.
        cooled = lease.terms.since if lease.terms.cools_to is None else lease.terms.cools_to
        self._book.cooled[lease.machines] = cooled
        return lease

    def _enrol(self) -> None:
        if not self._is_enrolled:
            leases.enrol_all(self._book, self.state.assignment)
            self._is_enrolled = True

    def _overloaded(self, room: int) -> Integers:
        """As many of the free ones as a part of this many machines can mend."""
        free = np.flatnonzero((self.state.loads.overload > 0).any(axis=1) & ~self._book.is_lent)
        return free[: room // _MACHINES_PER_OVERLOADED + 1]
