"""Runs priced anneals, of the whole instance or of a group of machines, slice by slice."""

import itertools

import numpy as np
from numpy.typing import NDArray

from roadef_ray.heuristics.context import Context
from roadef_ray.heuristics.priced import mixes
from roadef_ray.heuristics.priced.pace import Pace
from roadef_ray.heuristics.priced.schedule import PLAIN, Scales, Schedule
from roadef_ray.kernels import group, proposals
from roadef_ray.kernels.arrays import Floats
from roadef_ray.kernels.batch import broken, send_home
from roadef_ray.kernels.lanes import padded
from roadef_ray.kernels.priced import Prices, anneal
from roadef_ray.kernels.state import keep, restore, revert
from roadef_ray.pool import Solution

_PRICE_FLOOR = 1.5
# A stage is long enough for its survey and repricing to take only a small part of it.
_TRIALS_PER_PROCESS = 6
_TRIALS_PER_MACHINE = 24
_FEWEST_STAGES = 100
# A dependency that is still broken at this price, in mean process sizes, has no way out nearby.
_HOPELESS_PRICE = 300

# A round of repair: its stages, their trials for each violation, and the jump in prices before it.
_REPAIR_STAGES, _REPAIR_TRIALS, _REPAIR_MARKUP = 10, 1_000, 10
# Offenders are sent home from the first of these rounds on, and only that from the second.
_PATIENT_ROUNDS, _LAST_ROUND = 4, 30


class Annealer:
    def __init__(self, context: Context) -> None:
        instance, state = context.instance, context.state
        self.context, self.state = context, state
        size = (np.abs(state.loads.demand) @ state.loads.weight[0]).astype(float)
        self.scales = Scales.of(instance, size)
        self._group = group.build(size, instance.machine_count)
        self._survey = proposals.build(instance, context.generator)

        # A resource that has no load weight still needs a price.
        mean_requirement = np.maximum(instance.requirement.mean(axis=0), 1)
        fair_price = self.scales.process / max(1, instance.resource_count) / mean_requirement
        self._unit_price = np.maximum(instance.load_weight, fair_price / 4)
        self._prices = Prices(
            floor=_PRICE_FLOOR * self._unit_price,
            capacity=padded(np.zeros(state.loads.overload.shape), float),
            charge=np.zeros(instance.machine_count),
            link=np.zeros_like(state.services.dependencies.unit_price),
        )

    def kept(self) -> Solution:
        return Solution(self.state.kept.copy(), int(self.state.totals.kept_cost))

    def choose(self, machines: int, linked: float = 0.0, wasteful: float = 0.0) -> int:
        """Pick the machines to anneal next, and return how many processes they hold."""
        group.choose(self._group, self.state, self.context.rng, machines, linked, wasteful)
        return int(self._group.length.processes)

    def start_over(self, schedule: Schedule, trials: float, until: float) -> Solution:
        """Anneal everything from the original, and return the best feasible solution met."""
        restore(self.state, self.context.instance.original)
        self.choose(self.context.instance.machine_count)
        with self.context.investing():
            self.anneal(schedule, trials, until)
            self._repair()
        revert(self.state)
        return self.kept()

    def anneal(self, schedule: Schedule, trials: float, until: float) -> None:
        """Cool the chosen machines within these trials, or sooner to end at progress `until`.

        The state stays where the anneal ended, which may be infeasible.
        """
        context, state, length = self.context, self.state, self._group.length
        members = self._group.machines[: length.machines]
        self._prices.capacity[members, : len(self._unit_price)] = (
            schedule.start_price * self._unit_price
        )
        self._prices.link[:] = 0

        pace, offered = Pace(context, trials, until), state.totals.kept_cost
        while pace.done < 1 and context.running():
            began_at = context.progress
            budget, end = pace.next_slice()
            count = max(budget // self._stage_trials(), int(_FEWEST_STAGES * (end - pace.done)), 1)
            effort = pace.whole_trials / max(1, length.processes)
            stages = schedule.stages(self.scales, pace.done, end, count, effort)
            self._run(stages, budget // count + 1, schedule.mix)
            if state.totals.kept_cost < offered:
                offered = state.totals.kept_cost
                context.offer_kept()
            if state.totals.dependency and len(members) == context.instance.machine_count:
                self._give_up_links(_HOPELESS_PRICE * self.scales.process)
            pace.advance(budget, end, began_at)

    def _repair(self) -> None:
        """One stubborn violation would void a whole anneal, so work on just the offenders.

        Prices soar for some rounds. After that, offenders are also sent home, which must end in
        a feasible solution, because the original is one.
        """
        context, state = self.context, self.state
        stages = PLAIN.stages(self.scales, 0.9, 1, _REPAIR_STAGES)
        stages["price_rise"], stages["gate"] = 2, 0
        self._prices.capacity[:] *= _REPAIR_MARKUP
        self._prices.link[:] = np.maximum(self._prices.link, min(self.scales.process * 100, 2**50))
        for attempt in itertools.count():
            if not broken(state) or not context.running():
                break
            if attempt >= _PATIENT_ROUNDS:
                self._give_up_links(0)
                self._evict_guests()
            if attempt < _LAST_ROUND:
                self._run(stages, _REPAIR_TRIALS * min(broken(state), 200), mixes.OFFENDERS)
        if not broken(state) and state.totals.cost < state.totals.kept_cost:
            keep(state)
        context.offer_kept()

    def _evict_guests(self) -> None:
        state = self.state
        overloaded = np.asarray((state.loads.overload > 0).any(axis=1))
        is_guest = state.assignment != state.loads.original
        send_home(state, np.flatnonzero(is_guest & overloaded[state.assignment]))

    def _give_up_links(self, price: float) -> None:
        """Send both services of each broken link that costs this much back to the original."""
        instance, state = self.context.instance, self.state
        links = state.services.dependencies
        hopeless = (links.broken > 0) & (self._prices.link >= price)
        if hopeless.any():
            services = np.concatenate([links.dependent[hopeless], links.needed[hopeless]])
            send_home(state, np.flatnonzero(np.isin(instance.service, services)))
            self._prices.link[hopeless] //= 2

    def _stage_trials(self) -> int:
        length = self._group.length
        return int(_TRIALS_PER_PROCESS * length.admitted + _TRIALS_PER_MACHINE * length.machines)

    def _run(self, stages: NDArray[np.void], stage_trials: int, mix: Floats) -> None:
        context = self.context
        tables = (self.state, self._group, self._survey, self._prices)
        trials = anneal(*tables, context.rng, stages, stage_trials, mix)
        context.record(max(trials, 1), temperature=stages["temperature"][0])

    def warm_up(self) -> None:
        self.start_over(Schedule(), 100, 1.0)
        send_home(self.state, np.arange(0))
        keep(self.state)
