"""The pool's side of a divided search: the one state that all actors' parts add up to."""

import copy
import enum
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided.campaign import Campaign
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.units import Units, sizes
from roadef_ray.kernels.jit.arrays import Floats, Integers
from roadef_ray.kernels.jit.rng import stream
from roadef_ray.kernels.parts import leases
from roadef_ray.kernels.parts.cutting import Part, cut
from roadef_ray.kernels.state.solution import keep, restore, solution_info
from roadef_ray.problem.instance import Assignment, Instance

_PART_PROCESSES = 6_000
_PART_MACHINES = 600
# Some machines are always free, so that no two parts are alike.
_LENT_SHARE = 0.6
_FEWEST_ADMITTED = 10  # one in so many processes
# A lease expires once the other actors have each had about this many newer ones.
_PATIENCE = 8
# Nearer to the parts' prices, a repair would spread the overloads anew.
_REPAIR_MARKUP = 100
# Entering the pool costs as much as the whole instance, so gains gather for this much of the run.
_PUBLISHING_GAP = 0.004


class Lease(NamedTuple):
    """Cool the part from `begin` to `end` of the schedule. Without one, improve on it."""

    number: int
    epoch: float  # when it began
    part: Part
    units: Units
    prices: Floats
    schedule: Schedule | None
    begin: float
    end: float
    length: float  # of the epoch, in units of the budget
    actors: int


class Refusal(enum.Enum):
    FOR_NOW = "no machines are free"
    FOR_GOOD = "the instance is better searched whole"


class Changes(NamedTuple):
    lease: int
    processes: Integers
    targets: Integers
    prices: Floats
    trials: int


class Checkpoint(NamedTuple):
    """What another ledger needs to go on from here."""

    campaign: Campaign
    assignment: Assignment
    prices: Floats
    cooled: Floats
    trials: Counter[str]


@dataclass(frozen=True)
class _Loan:
    number: int
    machines: Integers
    processes: Integers
    gate: float
    end: float
    since: float


class Ledger:
    """While an anneal is hot the state is over capacity, and so apart from the pool's best."""

    def __init__(self, instance: Instance, pool: Pool) -> None:
        self._instance, self._pool = instance, pool
        self._state = solution_info(instance, pool.best.assignment)
        size = sizes(self._state)
        self._units = Units.of(instance, size)
        self._book = leases.register(size, instance.machine_count)
        self._smallest_first = np.argsort(size)
        self._highest_gate = size[self._smallest_first[-1 - len(size) // _FEWEST_ADMITTED]]
        self._prices = np.zeros(instance.capacity.shape)
        self._campaign = Campaign(
            self._units, has_start=pool.has_start(instance), has_limits=instance.limits is not None
        )
        self._is_declined = False
        self._loans: dict[str, _Loan] = {}
        self._last_seen: dict[str, int] = {}
        self._issued = 0
        self._trials: Counter[str] = Counter()
        self._published_at = 0.0

    def trade(
        self, actor: str, changes: Changes | None, budget: float, pace: float, seed: int
    ) -> Lease | Refusal:
        """Take back an actor's part, and lend it another if it has budget left and one is free."""
        if not self._is_declined:
            self._take_back(actor, changes)
            self._campaign.follow(budget, pace, len({actor, *self._last_seen}))
            if self._campaign.is_due:
                self._publish_repaired(seed)
                self._begin_next()
        if self._is_declined:
            return Refusal.FOR_GOOD
        if not self._is_annealing:
            self._share_with_pool(is_urgent=budget <= 0)
        elif self._state.totals.cost < self._pool.best.cost and self._campaign.takes_interim():
            self._publish_interim(seed)
        return (budget > 0 and self._lend(actor, seed)) or Refusal.FOR_NOW

    def checkpoint(self) -> Checkpoint | None:
        if self._is_declined:
            return None
        tables = self._state.assignment, self._prices, self._book.cooled
        return copy.deepcopy(Checkpoint(self._campaign, *tables, self._trials))

    def resume(self, checkpoint: Checkpoint) -> None:
        """Give up what was begun here. The parts that are out come back unchanged."""
        self._campaign, self._trials = checkpoint.campaign, checkpoint.trials
        restore(self._state, checkpoint.assignment)
        self._prices[:], self._book.cooled[:] = checkpoint.prices, checkpoint.cooled
        self._void_loans()

    @property
    def _is_annealing(self) -> bool:
        epoch = self._campaign.epoch
        return epoch is not None and epoch.schedule is not None

    def _take_back(self, actor: str, changes: Changes | None) -> None:
        if not (loan := self._loans.pop(actor, None)):
            return
        self._book.is_lent[loan.machines] = False
        if changes and changes.lease == loan.number:
            moves = np.array(changes.processes), np.array(changes.targets)
            leases.settle(self._state, *moves, not self._is_annealing)
            leases.enrol(
                self._book, self._state.assignment, loan.machines, loan.processes, loan.gate
            )
            self._prices[loan.machines] = changes.prices
            self._book.cooled[loan.machines] = loan.end
            self._trials[actor] += changes.trials
            self._campaign.note_round(loan.since)

    def _publish_interim(self, seed: int) -> None:
        """The parts that are out must find the state as they left it."""
        hot = self._state.assignment.copy()
        self._publish_repaired(seed)
        restore(self._state, hot)

    def _begin_next(self) -> None:
        state, reached = self._state, int(self._state.totals.cost)
        restore(state, self._pool.best.assignment)
        epoch = self._campaign.begin_next(state, reached)
        if epoch and epoch.schedule:
            self._prices[:] = epoch.schedule.start_price * self._units.price
            if epoch.starts_over:
                restore(state, self._instance.original)
        self._is_declined = epoch is None
        self._book.cooled[:] = 0
        self._void_loans()

    def _void_loans(self) -> None:
        instance = self._instance
        self._loans.clear()
        self._book.is_lent[:] = False
        everything = np.arange(instance.machine_count), self._smallest_first, 0.0
        leases.enrol(self._book, self._state.assignment, *everything)

    def _publish_repaired(self, seed: int) -> None:
        if self._state.totals.overloaded:
            self._repair(seed)
        self._publish()

    def _repair(self, seed: int) -> None:
        """No part could be sure of this, as only the whole instance holds every process's home."""
        link = LocalLink(Pool(self._pool.best))
        context = Context(self._instance, link, seconds=np.inf, iterations=2**62, seed=seed)
        annealer = Annealer(context, self._state, self._units)
        annealer.choose(self._instance.machine_count)
        annealer.capacity_prices[:] = self._prices
        annealer.repair(_REPAIR_MARKUP)
        keep(self._state)

    def _share_with_pool(self, *, is_urgent: bool) -> None:
        state, best, progress = self._state, self._pool.best, self._campaign.progress
        if best.cost < state.totals.cost:
            own = state.kept.copy()
            restore(state, best.assignment)
            merge(state, own)
            self._void_loans()
        if is_urgent or progress >= self._published_at + _PUBLISHING_GAP:
            self._published_at = progress
            self._publish()

    def _publish(self) -> None:
        state, trials = self._state, self._trials
        if state.totals.cost < self._pool.best.cost and trials:
            ((finder, _),) = trials.most_common(1)
            found = Solution(state.assignment, int(state.totals.cost), finder).compact()
            self._pool.offer(found, shares=trials)
        if self._is_annealing or state.totals.cost <= self._pool.best.cost:
            self._trials = Counter()

    def _forget_silent_actors(self) -> int:
        """Their machines come back unchanged. Returns how many actors are left."""
        oldest = self._issued - _PATIENCE * len(self._last_seen)
        for name in [name for name, number in self._last_seen.items() if number < oldest]:
            self._take_back(name, None)
            del self._last_seen[name]
        return len(self._last_seen)

    def _gate(self, schedule: Schedule | None, fraction: float) -> float:
        if schedule is None:
            return 0.0
        (stage,) = schedule.stages(self._units, fraction, fraction, 1)
        return float(min(stage["gate"], self._highest_gate))

    def _fair_share(self, actors: int) -> int:
        """Of the machines. Actors that have yet to ask must find some too."""
        machines = self._instance.machine_count
        free = machines - sum(len(loan.machines) for loan in self._loans.values())
        share = int(_LENT_SHARE * min(machines / actors, free / 2))
        return max(leases.FEWEST_MACHINES, min(_PART_MACHINES, share))

    def _lend(self, actor: str, seed: int) -> Lease | None:
        book, state, campaign = self._book, self._state, self._campaign
        epoch = campaign.epoch
        assert epoch
        self._issued += 1
        self._last_seen[actor] = self._issued
        actors = self._forget_silent_actors()
        rng = stream(np.random.default_rng(seed))
        end = epoch.fraction if epoch.schedule else campaign.progress
        gate, wanted = self._gate(epoch.schedule, end), self._fair_share(actors)
        found, residents = leases.lend(book, state, rng, (wanted, _PART_PROCESSES), gate)
        machines, processes = np.sort(book.machines[:found]), book.processes[:residents]
        if found < 2 or not residents:
            book.is_lent[machines] = False
            return None

        processes = processes[np.argsort(book.size[processes])]
        self._loans[actor] = _Loan(self._issued, machines, processes, gate, end, campaign.progress)
        return Lease(
            number=self._issued,
            epoch=epoch.since,
            part=cut(state, machines, processes),
            units=self._units,
            prices=self._prices[machines],
            schedule=epoch.schedule,
            begin=min(float(book.cooled[machines].mean()), end),
            end=end,
            length=(min(epoch.until, 1) - epoch.since) * campaign.clock.whole,
            actors=actors,
        )
