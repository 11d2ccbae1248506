"""Runs priced anneals, of the whole instance or of a group of machines, slice by slice."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from roadef_ray.heuristics.priced import mixes
from roadef_ray.heuristics.priced.components import ALL_COMPONENTS, Components
from roadef_ray.heuristics.priced.pace import Pace
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.table import PLAIN
from roadef_ray.heuristics.priced.traits import Traits, density
from roadef_ray.heuristics.priced.units import Units, sizes, stranded
from roadef_ray.kernels.anneal import candidates, estimate, group, proposals
from roadef_ray.kernels.anneal.priced import Stages, Tools, anneal, anneal_with_estimate
from roadef_ray.kernels.anneal.prices import HIGHEST_LINK_PRICE, Prices
from roadef_ray.kernels.jit.arrays import Flags, Floats, record
from roadef_ray.kernels.jit.lanes import padded
from roadef_ray.kernels.state.batch import broken, send_home
from roadef_ray.kernels.state.solution import SolutionInfo, keep, restore, revert
from roadef_ray.search.context import Context
from roadef_ray.search.solution import Solution

_PRICE_FLOOR = 1.5
# Large processes settle while it is still too hot to tell a small waste, so their penalty must.
_STRANDED_WEIGHT = 30
# A stage is long enough for its survey and repricing to take only a small part of it.
_TRIALS_PER_PROCESS = 6
_TRIALS_PER_MACHINE = 24
FEWEST_STAGES = 100

# A round of repair: its stages, their trials for each violation, and the jump in prices before it.
_REPAIR_STAGES, _REPAIR_TRIALS, _REPAIR_MARKUP = 10, 1_000, 10
_MOST_VIOLATIONS = 200
# Offenders are sent home from the first of these rounds on, and only that from the second.
PATIENT_ROUNDS, _LAST_ROUND = 4, 30

# Of a long anneal: what it has found is offered at most this often.
_OFFER_GAP = 0.04
NO_SOLUTION = np.iinfo(np.int64).max  # as a kept cost


class Annealer:
    """Works on the context's state, and offers what it finds; or quietly on another."""

    def __init__(
        self,
        context: Context,
        state: SolutionInfo | None = None,
        units: Units | None = None,
        uses: Components = ALL_COMPONENTS,
    ) -> None:
        self._is_quiet = state is not None
        self.context, self.state = context, (state := state or context.state)
        size, instance = sizes(state), context.instance
        self.units = units or Units.of(instance, size)
        bulk = self.units.bulks(state)
        if uses.stranded_penalty and not (self._is_quiet or instance.limits):
            bulk += _STRANDED_WEIGHT * stranded(instance)
        self._group = group.build(size, state)
        self._prices = Prices(
            floor=_PRICE_FLOOR * self.units.price,
            capacity=padded(np.zeros(state.loads.overload.shape), float),
            charge=np.zeros(len(state.loads.waste)),
            link=np.zeros_like(state.services.dependencies.unit_price),
            limit=record(moved=instance.process_count),
            bulk=bulk,
            largest_bulk=float(bulk.max(initial=0)),
        )
        survey = proposals.build(state, context.rng, is_brief=self._is_quiet)
        self._tools = Tools(self._group, survey, self._prices, candidates.UNRESTRICTED)
        self.traits = Traits.of(instance, self.units, uses)
        self._uses, self._best_offer = uses, NO_SOLUTION

    @cached_property
    def _estimate(self) -> estimate.Estimate:
        return estimate.build(self.state)

    @cached_property
    def _candidates(self) -> candidates.Candidates:
        return candidates.build(self.state, self._group)

    @property
    def capacity_prices(self) -> Floats:
        return self._prices.capacity[:, : len(self.units.price)]

    @property
    def energy(self) -> float:
        """The cost, with what the machines pay for their overloads."""
        return float(self.state.totals.cost + self._prices.charge.sum())

    def limit_service_moves(self, most: int) -> None:
        """From now on, the largest count of a service's moved processes may not rise above this."""
        self._prices.limit.moved = most

    def traits_of(self, solution: Solution) -> Traits:
        """The state goes to that solution."""
        restore(self.state, solution.assignment)
        effort = self.context.affordable(1) / self.context.instance.process_count
        return replace(self.traits.shown_by(self.state, self.units), effort=effort)

    def offer(self, *, only_if_best: bool = False) -> None:
        """The kept solution, if any. It waits, or later draws from the pool would not repeat."""
        cost = int(self.state.totals.kept_cost)
        if cost < (self._best_offer if only_if_best else NO_SOLUTION):
            self._best_offer = min(self._best_offer, cost)
            self.context.offer_kept(wait=True)

    def kept(self) -> Solution:
        return self.context.solution(self.state.kept, self.state.totals.kept_cost)

    def choose(self, machines: int, linked: float = 0.0, wasteful: float = 0.0) -> int:
        """Pick the machines to anneal next, and return how many processes they hold."""
        group.choose(self._group, self.state, self.context.rng, machines, linked, wasteful)
        return int(self._group.length.processes)

    def focus(self, is_drawn: Flags) -> None:
        """With all machines chosen, let only these processes move."""
        drawn = self._group.by_size[is_drawn[self._group.by_size]]
        self._group.processes[: len(drawn)], self._group.length.processes = drawn, len(drawn)

    def start_over(self, schedule: Schedule, trials: float, until: float) -> Solution:
        """Anneal everything from the original, and return the best feasible solution met."""
        if self.context.instance.limits:
            return self.start_from(self.context.best(), schedule, trials, until)
        self.context.adopt_original()
        return self._anneal_all(schedule, trials, until)

    def start_from(
        self, start: Solution, schedule: Schedule, trials: float, until: float
    ) -> Solution:
        self.context.adopt(start)
        return self._anneal_all(schedule, trials, until)

    def _anneal_all(self, schedule: Schedule, trials: float, until: float) -> Solution:
        self.choose(self.context.instance.machine_count)
        with self.context.investing():
            offered_at, start_cost = 0.0, self.state.totals.kept_cost
            for done in self._slices(schedule, trials, until):
                if done > offered_at + _OFFER_GAP and self.state.totals.kept_cost < start_cost:
                    offered_at = done
                    self.offer(only_if_best=True)
            self.repair()
        self.offer()
        revert(self.state)
        return self.kept()

    def anneal(self, schedule: Schedule, trials: float, until: float) -> None:
        """Cool the chosen machines within these trials, or sooner to end at progress `until`.

        The state stays where the anneal ended, which may be infeasible.
        """
        totals = self.state.totals
        offered = totals.kept_cost
        for _ in self._slices(schedule, trials, until):
            if totals.kept_cost < offered and not self._is_quiet:
                offered = totals.kept_cost
                self.context.offer_kept()

    def _slices(self, schedule: Schedule, trials: float, until: float) -> Iterator[float]:
        """Yields the fraction of the anneal that is done, after each."""
        context, length = self.context, self._group.length
        members = self._group.machines[: length.machines]
        self.capacity_prices[members] = schedule.start_price * self.units.price
        self._prices.link[:] = 0
        self.restrict(schedule)
        pace = Pace(context, trials, until)
        while pace.done < 1 and context.running():
            began_at = context.progress
            budget, end = pace.next_slice()
            self._slice(schedule, pace.done, end, budget)
            yield end
            pace.advance(budget, end, began_at)

    def _slice(self, schedule: Schedule, begin: float, end: float, trials: int) -> None:
        count = max(trials // self._stage_trials(), int(FEWEST_STAGES * (end - begin)), 1)
        stages = schedule.stages(self.units, begin, end, count)
        if self._uses.filter_limit:
            stages["filtering"] *= density(self.context.instance) <= schedule.filters_up_to
        mix = schedule.mix if self._uses.homeward_steps else mixes.BROAD
        self.run(stages, trials // count + 1, mix)

    def restrict(self, schedule: Schedule) -> None:
        """Keep the chosen machines' processes to their candidates, if the schedule asks for it."""
        is_kept = schedule.keeps_to_candidates and self._uses.candidates
        allowed = self._candidates if is_kept else candidates.UNRESTRICTED
        self._tools = self._tools._replace(candidates=allowed)
        if self._draws_from_lists:
            candidates.list_within(allowed, self._group, self.state)

    @property
    def _draws_from_lists(self) -> bool:
        return len(self._tools.candidates.machines.length) > 0

    def _repair_round(self) -> None:
        stages = PLAIN.stages(self.units, 0.9, 1, _REPAIR_STAGES)
        stages["price_rise"] = 2
        stages["gate"] = stages["filtering"] = stages["chaining"] = 0
        for stage in np.split(stages, _REPAIR_STAGES):
            if violations := min(broken(self.state), _MOST_VIOLATIONS):
                self.run(stage, _REPAIR_TRIALS * violations, mixes.OFFENDERS)

    def repair(self, markup: float = _REPAIR_MARKUP) -> None:
        """One stubborn violation would void a whole anneal, so work on just the offenders.

        Prices soar for some rounds. After that, offenders are also sent home, which must end in
        a feasible solution, because the original is one. Under limits it is not, so it gives up.
        """
        context, state = self.context, self.state
        self._prices.capacity[:] *= markup
        self._prices.link[:] = np.maximum(
            self._prices.link, min(self.units.process * 100, HIGHEST_LINK_PRICE)
        )
        for attempt in itertools.count():
            if not broken(state) or not context.running():
                break
            if attempt >= PATIENT_ROUNDS:
                if context.instance.limits:
                    return
                self._give_up_links()
                self._evict_guests()
            if attempt < _LAST_ROUND:
                self._repair_round()
        if not broken(state) and state.totals.cost < state.totals.kept_cost:
            keep(state)

    def _evict_guests(self) -> None:
        state = self.state
        overloaded = np.asarray((state.loads.overload > 0).any(axis=1))
        is_guest = state.assignment != state.loads.original
        send_home(state, np.flatnonzero(is_guest & overloaded[state.assignment]))

    def _give_up_links(self) -> None:
        """Send both services of each broken link back to the original."""
        links, service = self.state.services.dependencies, self.context.instance.service
        if (is_broken := links.broken > 0).any():
            services = np.concatenate([links.dependent[is_broken], links.needed[is_broken]])
            send_home(self.state, np.flatnonzero(np.isin(service, services)))
            self._prices.link[is_broken] //= 2

    def _stage_trials(self) -> int:
        length = self._group.length
        return int(_TRIALS_PER_PROCESS * length.admitted + _TRIALS_PER_MACHINE * length.machines)

    def run(self, stages: Stages, stage_trials: int, mix: Floats) -> None:
        """Go through these stages, at the prices as they stand."""
        context, plan = self.context, (self.context.rng, stages, stage_trials, mix)
        stages["filtering"] *= self.traits.may_filter and not context.spares_compiler
        stages["filtering"] *= not self._draws_from_lists  # few of its peers would fit
        stages["chaining"] *= self.traits.may_chain and not context.spares_compiler
        if stages["filtering"][0] + stages["chaining"][0]:
            trials = anneal_with_estimate(self.state, self._tools, self._estimate, *plan)
        else:
            trials = anneal(self.state, self._tools, *plan)
        context.record(max(trials, 1), temperature=stages["temperature"][0])

    def warm_up_anneal(self) -> None:
        """That kernel alone, as it is what a first run waits for."""
        self.run(PLAIN.stages(self.units, 0, 1, 1), 1, PLAIN.mix)

    def warm_up_lists(self) -> None:
        lists = candidates.with_lists(self._candidates, self.state)
        candidates.list_within(lists, self._group, self.state)

    def warm_up(self) -> None:
        for share in (0.0, 0.4):
            self.start_over(Schedule(filtering=share, chaining=share), 100, 1.0)
        if not self.context.instance.limits:
            self.warm_up_lists()
            send_home(self.state, np.arange(0))
        keep(self.state)
