"""An actor's side of a divided search: lease a part, work on it, and hand it back."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from roadef_ray.heuristics.priced.components import ALL_COMPONENTS, Components
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.heuristics.priced.divided.messages import (
    Answer,
    Changes,
    Declined,
    Interim,
    Lease,
    Rest,
)
from roadef_ray.heuristics.priced.divided.part_annealer import PartAnnealer
from roadef_ray.heuristics.priced.divided.repair import MARKUP, repair_whole
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.relief import Reliever
from roadef_ray.kernels.jit.arrays import indices
from roadef_ray.kernels.parts.cutting import Cutter
from roadef_ray.kernels.state.solution import solution_info
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import SLICE_TRIALS, USUAL_RATE, Context, tiny_context
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.kernel_sets import KernelSet
from roadef_ray.search.shared_state import SharedState
from roadef_ray.search.solution import Solution

# While the master is away.
_RETRY_SECONDS = 0.05


class InParts(Heuristic):
    """Returns early if the instance turns out to be better searched whole."""

    uses: Components = ALL_COMPONENTS

    def run(self, context: Context) -> None:
        _call_kernels(context.instance.limits is not None)
        for _ in rounds(context, self.uses):
            pass

    def kernels(self, instance: Instance) -> Sequence[KernelSet]:
        return [DIVIDED_PLANS if instance.limits else PARTS]

    def shared_state(self, instance: Instance) -> Sequence[type[SharedState]]:
        return [Master]


@functools.cache
def _call_kernels(limited: bool) -> None:
    """Only large instances need these, so they are not part of the usual warm-up."""
    for regions in (True, False):
        context = tiny_context(2_000, limited=limited, spares_compiler=True)
        list(rounds(context, Components(regions=regions)))


PARTS = KernelSet("parts", functools.partial(_call_kernels, False))
DIVIDED_PLANS = KernelSet("parts for plans", functools.partial(_call_kernels, True))


def rounds(context: Context, uses: Components = ALL_COMPONENTS) -> Iterator[None]:
    """Yields after each answer of the master."""
    worker, changes = _Worker(context, uses), None
    context.call(Master, Master.enlist, context.name)
    with contextlib.closing(worker):
        while context.running():
            answer, changes = worker.next_part(changes, context.budget), None
            match answer:
                case Lease():
                    changes = worker.work(answer)
                case Interim():
                    worker.repair(answer)
                case Rest(trials):
                    context.phase = "resting"
                    context.idle(trials / USUAL_RATE, max(trials, 1))
                case Declined(best):
                    context.pass_on(best)
                    return
                case None:
                    context.idle(_RETRY_SECONDS)
            yield
    if not context.is_stopped_alone:
        worker.next_part(changes, 0)
    elif interim := context.call(Master, Master.leave, context.name, changes):
        worker.repair(interim)


class _Worker:
    def __init__(self, context: Context, uses: Components) -> None:
        self.parts, self._uses = 0, uses
        self._context, self._cutter = context, Cutter(context.instance)
        self._regrouper = Regrouper(context.instance, GroupAnnealing())
        self._investment = contextlib.ExitStack()
        self._anneal: float | None = None
        # While at work. Were waiting counted, a busy master would shorten the rounds.
        self._trials, self._spent = 0, 0.0

    def next_part(self, changes: Changes | None, budget: float) -> Answer | None:
        context, terms = self._context, (budget, self._rate, self._seed, self._uses)
        return context.call(Master, Master.next_part, context.name, changes, *terms)

    def work(self, lease: Lease) -> Changes:
        context, part = self._context, lease.part
        self._invest_in(lease)
        trials_before, budget_before = context.trials, context.budget
        annealer = PartAnnealer(context, state := self._cutter.state(part), lease.units, self._uses)
        annealer.choose(len(part.machines))
        annealer.capacity_prices[:] = lease.prices
        self._search(annealer, lease)
        prices = annealer.capacity_prices.copy()
        if lease.mends:
            after_cooling = min(lease.trials // 4, SLICE_TRIALS)
            annealer.mend(MARKUP, after_cooling if lease.cooling else lease.trials)

        trials, self.parts = context.trials - trials_before, self.parts + 1
        self._trials += trials
        self._spent += max(0, budget_before - context.budget) * context.stretch
        context.record(parts=self.parts)
        targets = indices(part.machines[state.assignment])
        moved = np.flatnonzero(targets != part.assignment)
        is_hot, totals = lease.cooling and not lease.mends, state.totals
        energy = (annealer.energy,) if is_hot else (int(totals.overloaded), int(totals.cost))
        return Changes(lease.number, part.processes[moved], targets[moved], prices, trials, energy)

    def repair(self, interim: Interim) -> None:
        context = self._context
        context.phase = "repairing"
        state = solution_info(context.instance, interim.assignment)
        repair_whole(context.instance, state, interim.units, interim.prices, self._seed)
        found = Solution(state.assignment, int(state.totals.cost), context.name)
        context.call(Master, Master.publish, found.compact())

    def close(self) -> None:
        self._investment.close()

    @property
    def _rate(self) -> float:
        if self._trials and self._spent:
            return self._trials / self._spent * self._context.stretch
        return self._context.rate

    @property
    def _seed(self) -> int:
        return int(self._context.generator.integers(2**63))

    def _search(self, annealer: PartAnnealer, lease: Lease) -> None:
        context = self._context
        # A part that is out when its epoch ends holds the next one up.
        in_time = int((context.budget - lease.back_by) * self._rate)
        trials = min(lease.trials, max(in_time, lease.trials // 8 + 1))
        context.phase = "annealing" if lease.cooling else "mending" if lease.mends else "improving"
        if cooling := lease.cooling:
            context.note_schedule(cooling.row)
            due = context.budget - trials / self._rate if cooling.is_timed else lease.back_by
            annealer.cool(cooling, trials, due)
        elif not lease.mends:
            if context.instance.limits:
                Reliever(context, annealer.state).reconsider(trials // 2)
            self._regrouper.improve_part(annealer, trials)

    def _invest_in(self, lease: Lease) -> None:
        """An anneal pays only when it has ended, and is mended."""
        anneal = lease.cooling.since if lease.cooling else None
        if anneal != self._anneal and (lease.cooling or not lease.mends):
            self._anneal = anneal
            self._investment.close()
            if lease.cooling:
                self._investment.enter_context(self._context.investing())
