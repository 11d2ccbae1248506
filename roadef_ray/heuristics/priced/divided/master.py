"""The shared side of a divided search: it lends parts, and adds up what comes back."""

from collections import Counter
from dataclasses import replace

import numpy as np

from roadef_ray.heuristics.priced.components import ALL_COMPONENTS, Components
from roadef_ray.heuristics.priced.divided.checkpoint import SavedAnneal
from roadef_ray.heuristics.priced.divided.lending import Lender
from roadef_ray.heuristics.priced.divided.master_state import MasterState
from roadef_ray.heuristics.priced.divided.messages import (
    Answer,
    Changes,
    Declined,
    Interim,
    Rest,
)
from roadef_ray.heuristics.priced.divided.phases import Phase, Phases, schedule_of
from roadef_ray.heuristics.priced.divided.repair import repair_whole
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.heuristics.priced.traits import Traits, waste_share
from roadef_ray.problem.instance import Instance
from roadef_ray.search.pool import Pool
from roadef_ray.search.shared_state import Checkpoint, SharedState
from roadef_ray.search.solution import ORIGINAL, Solution

# An actor is given up once it takes so many times as long as it should, and some trials more.
_PATIENCE, _GRACE_TRIALS = 8, 5_000_000
_LONGEST_REST_TRIALS = 5_000_000
_FIRST_EFFORT = 10
# Entering the pool costs as much as the whole instance, so gains gather for this much of the run.
_PUBLISHING_GAP = 0.004


class Master(SharedState):
    uses_kernels, aliases = True, ("ledger",)

    def __init__(self, instance: Instance, pool: Pool) -> None:
        self._instance, self._pool = instance, pool
        self._shared = MasterState(instance, pool.best.assignment)
        self._state, self._units = self._shared.state, self._shared.units
        self._phases, self._uses = Phases(instance), ALL_COMPONENTS
        self._lender = Lender(self._shared, self._phases)
        self._is_declined, self._awaits_first = False, True
        self._awaited_until: dict[str, float] = {}  # actor: a point of the run
        self._trials: Counter[str] = Counter()
        self._published_at = 0.0
        self._parents: tuple[str, ...] = (pool.best.id,)  # of what it will publish
        self._published: tuple[str, ...] = ()

    @property
    def figures(self) -> dict[str, float]:
        anneal = self._phases.anneal
        return {
            "parts": self._shared.issued,
            **dict.fromkeys(("workers", "borrowers"), len(self._shared.leases_out)),
            "overloaded": int(self._state.totals.overloaded),
            "cooled": anneal.fraction if anneal else 0,
        }

    def enlist(self, actor: str) -> None:
        """Actors that start together do this first, so that the first parts are not too large."""
        self._await(actor, 0)

    def next_part(
        self,
        actor: str,
        changes: Changes | None,
        budget: float,
        rate: float,
        seed: int,
        uses: Components = ALL_COMPONENTS,
    ) -> Answer:
        """Take back an actor's part, and give it more to do if it has budget left."""
        phases, self._uses = self._phases, uses
        if not self._is_declined:
            self._await(actor, 0)
            phases.follow(budget, rate, len(self._awaited_until))
            self._take_back(actor, changes)
            self._give_up_on_others(actor)
            self._advance(seed, is_last=not phases.trials_left)
        if self._is_declined:
            return Declined(self._pool.best)
        if budget <= 0:
            return Rest(0)
        if self._state.totals.cost < self._pool.best.cost and self._takes_interim():
            self._await(actor, 20 * self._instance.process_count)
            return self._interim()
        if uses.regions:
            phases.divide(self._state)
        if lease := self._lender.lend(actor, seed):
            self._await(actor, lease.trials)
        return lease or self._rest(actor)

    def leave(self, actor: str, changes: Changes | None) -> Interim | None:
        """Take back the part of an actor that goes early. The last one repairs what there is."""
        self._take_back(actor, changes)
        self._awaited_until.pop(actor, None)
        if self._is_declined or self._state.totals.cost >= self._pool.best.cost:
            return None
        if not self._state.totals.overloaded:
            self._publish_state()
            return None
        return None if self._awaited_until else self._interim()

    def publish(self, solution: Solution) -> None:
        """In the name of all who have worked since the last one."""
        if solution.cost < self._pool.best.cost:
            trials, self._trials = dict(self._trials), Counter()
            finder = max(trials, key=trials.__getitem__, default=solution.finder)
            solution = replace(solution, finder=finder, shares=trials, parents=self._parents)
            self._pool.offer(replace(solution, seconds=round(self._pool.clock(), 3)).compact())
            self._published = (solution.id,)

    def checkpoint(self) -> Checkpoint | None:
        """An empty one says that the instance is better searched whole."""
        if self._is_declined:
            return {}
        if not (anneal := self._phases.anneal):
            return None
        if self._phases.regions:  # or those that are behind would skip some heat
            warmest = float(self._shared.cooled.min())
            anneal = replace(anneal, fraction=min(anneal.fraction, warmest))
        hot = Solution(self._state.assignment, 0).compact().assignment
        return SavedAnneal(anneal, hot, self._shared.prices.astype(np.float32)).as_checkpoint()

    def resume(self, checkpoint: Checkpoint) -> None:
        # With a start, parts may pay that did not without one.
        self._is_declined = not (checkpoint or self._pool.has_start(self._instance))
        if checkpoint:
            anneal, assignment, prices = SavedAnneal.of(checkpoint)
            self._phases.resume(anneal)
            self._shared.reset(assignment, anneal.fraction)
            self._shared.prices[:] = prices

    @classmethod
    def check(cls, instance: Instance, checkpoint: Checkpoint) -> None:
        SavedAnneal.of(checkpoint).check(instance)

    def _interim(self) -> Interim:
        return Interim(self._state.assignment.copy(), self._units, self._shared.prices.copy())

    def _takes_interim(self) -> bool:
        """A run that has nothing better than its original should not stay so for long."""
        if self._awaits_first and self._trials.total() >= _FIRST_EFFORT * len(self._state.kept):
            self._awaits_first = False
            if self._pool.best is self._pool.start and self._phases.phase is Phase.ANNEAL:
                return True
        return self._phases.takes_interim()

    def _take_back(self, actor: str, changes: Changes | None) -> None:
        if (lease := self._shared.take_back(actor, changes)) and changes:
            self._trials[actor] += changes.trials
            self._phases.note_round(lease.terms.since)
            self._phases.note_waste(waste_share(self._state, self._units))

    def _await(self, actor: str, trials: float) -> None:
        phases = self._phases
        patience = min(phases.share(_PATIENCE * trials + _GRACE_TRIALS), 0.5)
        self._awaited_until[actor] = phases.progress + max(patience, phases.share(2 * trials))

    def _give_up_on_others(self, actor: str) -> None:
        """Their machines come back unchanged."""
        now = self._phases.progress
        for name in [name for name, until in self._awaited_until.items() if until < now]:
            if name != actor:
                self._shared.take_back(name, None)
                del self._awaited_until[name]

    def _advance(self, seed: int, *, is_last: bool) -> None:
        phases, state = self._phases, self._state
        phases.note_cooled(float(self._shared.cooled.mean()))
        if phases.phase is Phase.ANNEAL and phases.is_due:
            phases.mend()
        is_mended = not state.totals.overloaded and not self._shared.is_cooling
        if phases.phase is Phase.MEND and (phases.is_due or is_mended):
            if state.totals.overloaded:
                repair_whole(self._instance, state, self._units, self._shared.prices, seed)
            self._publish_state()
            self._go_on()
        if phases.phase is Phase.IMPROVE:
            self._share_with_pool(is_urgent=is_last)

    def _go_on(self) -> None:
        shared, state, phases = self._shared, self._state, self._phases
        reached, has_start = int(state.totals.cost), self._pool.has_start(self._instance)
        shared.reset(self._pool.best.assignment)
        self._parents = (self._pool.best.id,)
        traits = Traits.of(self._instance, self._units, self._uses).shown_by(state, self._units)
        traits = replace(traits, is_divided=True, has_good_start=has_start)
        cost = int(state.totals.cost)
        self._is_declined = not phases.go_on(traits, cost - state.loads.bound, cost, reached)
        if phases.phase is Phase.ANNEAL and phases.anneal:
            shared.prices[:] = schedule_of(phases.anneal).start_price * self._units.price
            # A short anneal leaves processes scattered. Gathering them costs more than it saves.
            if self._uses.starting_over and not has_start:
                shared.reset(self._instance.original)
                self._parents = (ORIGINAL,)

    def _share_with_pool(self, *, is_urgent: bool) -> None:
        state, best, progress = self._state, self._pool.best, self._phases.progress
        if best.cost < state.totals.cost:
            own = state.kept.copy()
            self._shared.reset(best.assignment)
            merge(state, own)
            self._parents = (best.id, *(self._published or self._parents[:1]))
        if is_urgent or progress >= self._published_at + _PUBLISHING_GAP:
            self._published_at = progress
            self._publish_state()

    def _publish_state(self) -> None:
        self.publish(Solution(self._state.assignment, int(self._state.totals.cost)))

    def _rest(self, actor: str) -> Rest:
        phases = self._phases
        trials = phases.sizing.shortest_round() / 2
        if phases.phase is not Phase.MEND and self._lender.is_full:
            # However many wait for a part, together they ask only so often.
            crowding = len(self._awaited_until) / phases.sizing.workers
            trials = min(phases.trials_left + trials / 4, _LONGEST_REST_TRIALS * crowding)
        elif phases.phase is not Phase.MEND:
            trials /= 8  # another replica is about to end
        self._await(actor, trials)
        return Rest(trials)
