"""The shared side of a divided search: it lends parts, and adds up what comes back."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.divided.campaign import Campaign, Task, schedule_of
from roadef_ray.heuristics.priced.divided.holdings import Holdings, Terms
from roadef_ray.heuristics.priced.divided.messages import (
    Answer,
    Changes,
    Cooling,
    Declined,
    Interim,
    Lease,
    Rest,
)
from roadef_ray.heuristics.priced.divided.repair import repair_whole
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.heuristics.priced.traits import Traits, waste_share
from roadef_ray.problem.instance import Instance

# An actor is given up once it takes so many times as long as it should, and some trials more.
_PATIENCE, _GRACE_TRIALS = 8, 5_000_000
_LONGEST_REST_TRIALS = 5_000_000
_FIRST_EFFORT = 10
# Entering the pool costs as much as the whole instance, so gains gather for this much of the run.
_PUBLISHING_GAP = 0.004


class Ledger:
    def __init__(self, instance: Instance, pool: Pool) -> None:
        self._instance, self._pool = instance, pool
        self._holdings = Holdings(instance, pool.best.assignment)
        self._state, self._units = self._holdings.state, self._holdings.units
        self._campaign = Campaign(instance)
        self._is_declined, self._awaits_first = False, True
        self._awaited_until: dict[str, float] = {}  # actor: a point of the run
        self._trials: Counter[str] = Counter()
        self._published_at = 0.0

    @property
    def figures(self) -> dict[str, float]:
        anneal = self._campaign.anneal
        return {
            "parts": self._holdings.issued,
            "borrowers": len(self._holdings.loans),
            "overloaded": int(self._state.totals.overloaded),
            "cooled": anneal.fraction if anneal else 0,
        }

    def enlist(self, actor: str) -> None:
        """Actors that start together do this first, so that the first parts are not too large."""
        self._await(actor, 0)

    def trade(
        self, actor: str, changes: Changes | None, budget: float, rate: float, seed: int
    ) -> Answer:
        """Take back an actor's part, and give it more to do if it has budget left."""
        campaign = self._campaign
        if not self._is_declined:
            self._await(actor, 0)
            campaign.follow(budget, rate, len(self._awaited_until))
            self._take_back(actor, changes)
            self._give_up_on_others(actor)
            self._advance(seed, is_last=not campaign.trials_left)
        if self._is_declined:
            return Declined()
        if budget <= 0:
            return Rest(0)
        if self._state.totals.cost < self._pool.best.cost and self._takes_interim():
            self._await(actor, 20 * self._instance.process_count)
            return Interim(self._state.assignment.copy(), self._units, self._holdings.prices.copy())
        return self._lend(actor, seed) or self._rest(actor)

    def publish(self, solution: Solution) -> None:
        """In the name of all who have worked since the last one."""
        if solution.cost < self._pool.best.cost:
            trials, self._trials = self._trials, Counter()
            finder = max(trials, key=trials.__getitem__, default=solution.finder)
            self._pool.offer(replace(solution, finder=finder).compact(), shares=trials)

    def checkpoint(self) -> Checkpoint | None:
        if self._is_declined:
            return Checkpoint()
        if not (anneal := self._campaign.anneal):
            return None
        hot = Solution(self._state.assignment, 0).compact().assignment
        return Checkpoint(replace(anneal), hot, self._holdings.prices.astype(np.float32))

    def resume(self, checkpoint: Checkpoint) -> None:
        self._is_declined = not checkpoint.anneal
        if checkpoint.anneal:
            anneal = replace(checkpoint.anneal)
            self._campaign.resume(anneal)
            self._holdings.reset(checkpoint.assignment, anneal.fraction)
            self._holdings.prices[:] = checkpoint.prices

    def _takes_interim(self) -> bool:
        """A run that has nothing better than its original should not stay so for long."""
        if self._awaits_first and self._trials.total() >= _FIRST_EFFORT * len(self._state.kept):
            self._awaits_first = False
            if self._pool.best is self._pool.start and self._campaign.task is Task.ANNEAL:
                return True
        return self._campaign.takes_interim()

    def _take_back(self, actor: str, changes: Changes | None) -> None:
        if (loan := self._holdings.take_back(actor, changes)) and changes:
            self._trials[actor] += changes.trials
            self._campaign.note_round(loan.terms.since)
            self._campaign.note_waste(waste_share(self._state, self._units))

    def _await(self, actor: str, trials: float) -> None:
        patience = self._campaign.share(_PATIENCE * trials + _GRACE_TRIALS)
        self._awaited_until[actor] = self._campaign.progress + min(patience, 0.5)

    def _give_up_on_others(self, actor: str) -> None:
        """Their machines come back unchanged."""
        now = self._campaign.progress
        for name in [name for name, until in self._awaited_until.items() if until < now]:
            if name != actor:
                self._holdings.take_back(name, None)
                del self._awaited_until[name]

    def _advance(self, seed: int, *, is_last: bool) -> None:
        campaign, state = self._campaign, self._state
        if campaign.task is Task.ANNEAL and campaign.is_due:
            campaign.mend()
        if campaign.task is Task.MEND and (campaign.is_due or not state.totals.overloaded):
            if state.totals.overloaded:
                repair_whole(self._instance, state, self._units, self._holdings.prices, seed)
            self._publish_state()
            self._go_on()
        if campaign.task is Task.IMPROVE:
            self._share_with_pool(is_urgent=is_last)

    def _go_on(self) -> None:
        holdings, state, campaign = self._holdings, self._state, self._campaign
        reached, has_start = int(state.totals.cost), self._pool.has_start(self._instance)
        holdings.reset(self._pool.best.assignment)
        traits = Traits.of(self._instance, self._units).shown_by(state, self._units)
        traits = replace(traits, is_divided=True, has_good_start=has_start)
        cost = int(state.totals.cost)
        self._is_declined = not campaign.go_on(traits, cost - state.loads.bound, cost, reached)
        if campaign.task is Task.ANNEAL and campaign.anneal:
            holdings.prices[:] = schedule_of(campaign.anneal).start_price * self._units.price
            # A short anneal leaves processes scattered. Gathering them costs more than it saves.
            if not has_start:
                holdings.reset(self._instance.original)

    def _share_with_pool(self, *, is_urgent: bool) -> None:
        state, best, progress = self._state, self._pool.best, self._campaign.progress
        if best.cost < state.totals.cost:
            own = state.kept.copy()
            self._holdings.reset(best.assignment)
            merge(state, own)
        if is_urgent or progress >= self._published_at + _PUBLISHING_GAP:
            self._published_at = progress
            self._publish_state()

    def _publish_state(self) -> None:
        self.publish(Solution(self._state.assignment, int(self._state.totals.cost)))

    def _lend(self, actor: str, seed: int) -> Lease | None:
        holdings, campaign, sizing = self._holdings, self._campaign, self._campaign.sizing
        if self._is_full:
            return None
        anneal = campaign.anneal if campaign.task is Task.ANNEAL else None
        terms = Terms(campaign.progress, mends=campaign.task is Task.MEND)
        if anneal:
            gate = schedule_of(anneal).gate_at(self._units, anneal.fraction)
            terms = Terms(campaign.progress, anneal.fraction == 1, anneal.fraction, gate)
        if not (part := holdings.lend(actor, sizing, np.array([seed], np.uint64), terms)):
            return None

        cooling, effort = None, campaign.effort
        if anneal:
            begin = min(holdings.cooled(part.machines), anneal.fraction)
            stretch = schedule_of(anneal), begin, anneal.fraction
            cooling = Cooling(campaign.since, anneal.row, *stretch, effort)
        trials = sizing.round(len(part.machines), len(part.processes), effort)
        if campaign.task is Task.MEND:
            trials = sizing.shortest_round() / 2
        self._await(actor, trials)
        prices = holdings.prices[part.machines]
        extent = math.ceil(trials), campaign.budget_when_due
        return Lease(holdings.issued, part, self._units, prices, *extent, cooling, terms.mends)

    def _rest(self, actor: str) -> Rest:
        campaign = self._campaign
        trials = campaign.sizing.shortest_round() / 2
        if campaign.task is not Task.MEND and self._is_full:
            # However many wait for a seat, together they ask only so often.
            crowding = len(self._awaited_until) / campaign.sizing.actors
            trials = min(campaign.trials_left + trials / 4, _LONGEST_REST_TRIALS * crowding)
        self._await(actor, trials)
        return Rest(trials)

    @property
    def _is_full(self) -> bool:
        """No seat is free, or a further part would hardly be out before it is due back."""
        sizing, out = self._campaign.sizing, len(self._holdings.loans)
        is_late = self._campaign.trials_left < sizing.sparing_the_ledger() / 3
        return out >= sizing.actors or (is_late and self._campaign.task is not Task.MEND)
