"""An actor's side of a divided search: borrow a part, work on it, and hand it back."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from roadef_ray.heuristics.context import Context, tiny_context
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided.ledger import Changes, Lease, Ledger, Refusal
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.relief import Reliever
from roadef_ray.kernels.parts.cutting import Cutter
from roadef_ray.problem.instance import Instance

# Each machine should be in about so many parts during an anneal, and in some even in a short one.
_SWEEPS, _FEWEST_SWEEPS = 100, 6
# In trials, what a round costs beside the search: for each process, and for the pool's message.
_CUTTING_TRIALS, _MESSAGE_TRIALS = 60, 40_000
_MOST_ROUND_TRIALS = 8_000_000
_LARGE_MACHINES, _LARGE_PROCESSES = 200, 8_000
_IDLE_SECONDS = 0.05


@dataclass
class _Speed:
    """While at work. Were waiting counted, a busy pool would shorten the rounds and get busier."""

    context: Context
    trials: int = 0
    spent: float = 0.0

    @property
    def rate(self) -> float:
        return self.trials / self.spent if self.trials and self.spent else self.context.rate


def is_large(instance: Instance) -> bool:
    return instance.machine_count >= _LARGE_MACHINES and instance.process_count >= _LARGE_PROCESSES


def search_in_parts(context: Context) -> None:
    """Returns early if the instance turns out to be better searched whole."""
    warm_up_parts(context.instance.limits is not None)
    for _ in rounds(context):
        pass


@functools.cache
def warm_up_parts(limited: bool = False) -> None:
    """Only large instances need these kernels, so they are not part of the usual warm-up."""
    list(rounds(tiny_context(2_000, limited=limited, spares_compiler=True)))


def rounds(context: Context) -> Iterator[int]:
    """Yields the number of parts done, after each."""
    cutter, regrouper = Cutter(context.instance), Regrouper(context.instance, GroupAnnealing())
    changes, parts, epoch, speed = None, 0, None, _Speed(context)
    with contextlib.ExitStack() as investment:
        while context.running():
            lease, changes = _trade(context, changes, context.budget, speed.rate), None
            if lease is Refusal.FOR_GOOD:
                return
            if not isinstance(lease, Lease):
                context.idle(_IDLE_SECONDS)
                continue
            if lease.epoch != epoch:
                epoch = lease.epoch
                investment.close()
                if lease.schedule:
                    investment.enter_context(context.investing())
            budget = context.budget
            annealer = Annealer(context, cutter.state(lease.part), lease.units)
            changes = _work(annealer, regrouper, lease, speed.rate)
            speed.trials += changes.trials
            speed.spent += budget - context.budget
            parts += 1
            context.record(parts=parts)
            yield parts
    _trade(context, changes, 0, speed.rate)


def hand_over(context: Context, consult: Callable[..., object]) -> None:
    """Let the search go on with another pool, which this function consults."""
    if checkpoint := context.consult(Ledger, Ledger.checkpoint):
        consult(Ledger, Ledger.resume, checkpoint)


def _trade(
    context: Context, changes: Changes | None, budget: float, rate: float
) -> Lease | Refusal | None:
    seed = int(context.generator.integers(2**63))
    pace = rate / context.instance.process_count
    return context.consult(Ledger, Ledger.trade, context.name, changes, budget, pace, seed)


def _round_trials(context: Context, lease: Lease, rate: float) -> int:
    """Short rounds mix the machines better, and long ones spare the actor and the pool."""
    share = len(lease.part.machines) / context.instance.machine_count
    in_epoch = rate * lease.length * lease.actors * share  # for this many machines
    mixing = min(in_epoch / _SWEEPS, _MOST_ROUND_TRIALS)
    cutting = _CUTTING_TRIALS * len(lease.part.processes)
    sparing = max(2 * cutting, (cutting / 4 + _MESSAGE_TRIALS) * lease.actors)
    return int(min(max(mixing, sparing), in_epoch / _FEWEST_SWEEPS)) + 1


def _work(annealer: Annealer, regrouper: Regrouper, lease: Lease, rate: float) -> Changes:
    context, state, part = annealer.context, annealer.state, lease.part
    trials_before, trials = context.trials, _round_trials(context, lease, rate)
    effort = rate * lease.length * lease.actors / context.instance.process_count
    annealer.choose(len(part.machines))
    annealer.capacity_prices[:] = lease.prices
    if lease.schedule is None:
        if context.instance.limits:
            Reliever(context, state).reconsider(trials // 2)
        regrouper.improve_part(annealer, trials)
    else:
        annealer.cool(lease.schedule, lease.begin, lease.end, trials, effort)
    targets = part.machines[state.assignment]
    moved = np.flatnonzero(targets != part.assignment)
    processes, prices = part.processes[moved].astype(np.int64), annealer.capacity_prices.copy()
    return Changes(lease.number, processes, targets[moved], prices, context.trials - trials_before)
