"""What the master gives an actor to do: a region, a changing part, or a replica on either."""

import math
from typing import NamedTuple

import numpy as np

from roadef_ray.heuristics.priced.divided.checkpoint import Anneal
from roadef_ray.heuristics.priced.divided.master_state import COLD, MasterState, Terms
from roadef_ray.heuristics.priced.divided.messages import Cooling, Lease
from roadef_ray.heuristics.priced.divided.phases import Phase, Phases, schedule_of
from roadef_ray.heuristics.priced.divided.regions import Regions
from roadef_ray.kernels.parts.excerpt import Part

# Replicas are due together, so that none waits. Their trials should fit into this much more time.
_LEEWAY = 1.1
# Regions run ahead of the anneal by up to a round, so they go back only for this much of it.
_WARMER = 0.05
# A region's last round begins here. It makes up for the moves that the master has taken back.
_NEARLY_DONE = (COLD + 1) / 2
# Of a short anneal's trials. All other actors wait meanwhile.
_LAST_COUNTED_ROUND = 1 / 8


class _Vacancy(NamedTuple):
    lease: Lease
    places: int
    until: float  # a point of the run; a later replica would have too little time


class Lender:
    def __init__(self, shared: MasterState, phases: Phases) -> None:
        self._shared, self._phases = shared, phases
        self._vacancy: _Vacancy | None = None
        self._coldest = 1.0

    @property
    def is_full(self) -> bool:
        """All workers are busy, or a further part would be due back almost at once."""
        phases, sizing = self._phases, self._phases.sizing
        is_late = phases.trials_left < sizing.sparing_the_master() / 3
        is_busy = len(self._shared.leases_out) >= sizing.workers
        return is_busy or (is_late and phases.phase is not Phase.MEND and not phases.counted_effort)

    def lend(self, actor: str, seed: int) -> Lease | None:
        if self.is_full:
            return None
        phases, vacancy = self._phases, self._vacancy
        is_vacant = vacancy and vacancy.places and phases.progress < vacancy.until
        if vacancy and is_vacant and self._shared.share(actor, vacancy.lease.number):
            self._vacancy = vacancy._replace(places=vacancy.places - 1)
            return vacancy.lease
        if not (lease := self._new_lease(actor, seed)):
            return None
        if places := phases.sizing.team(lease.number) - 1:
            length = phases.share(lease.trials)
            due = phases.budget_at(phases.progress + _LEEWAY * length)
            lease = lease._replace(back_by=max(lease.back_by, due))
            self._vacancy = _Vacancy(lease, places, phases.progress + length / 2)
        return lease

    def _new_lease(self, actor: str, seed: int) -> Lease | None:
        shared, phases, sizing = self._shared, self._phases, self._phases.sizing
        anneal = phases.anneal if phases.phase is Phase.ANNEAL else None
        if anneal:
            self._follow(anneal.fraction)
            if phases.regions:
                return self._region(actor, anneal, phases.regions)
        terms = Terms(phases.progress, mends=phases.phase is Phase.MEND)
        terms = self._cooling_to(anneal, anneal.fraction) if anneal else terms
        if not (part := shared.lend(actor, sizing, np.array([seed], np.uint64), terms)):
            return None
        trials = sizing.round(len(part.machines), len(part.processes), phases.effort)
        if phases.phase is Phase.MEND:
            trials = sizing.shortest_round() / 2
        return self._lease(part, trials, terms)

    def _follow(self, fraction: float) -> None:
        """An anneal can get warmer again. No machine may then seem to be ahead of it."""
        if fraction < self._coldest - _WARMER or not self._phases.regions:
            np.minimum(self._shared.cooled, fraction, out=self._shared.cooled)
            self._coldest = fraction
        self._coldest = max(self._coldest, fraction)

    def _region(self, actor: str, anneal: Anneal, regions: Regions) -> Lease | None:
        shared = self._shared
        if not len(machines := regions.warmest(shared.cooled, shared.is_lent)):
            return None
        begin = float(shared.cooled[machines].mean())
        trials, end = self._next_round(regions, len(machines), begin)
        # Beside another round, moves may be taken back, and leave waste that is not the instance's.
        if self._phases.counted_effort and end == 1 and (begin == 1 or shared.leases_out):
            return None
        part = shared.lend_region(actor, machines, terms := self._cooling_to(anneal, end))
        return self._lease(part, trials, terms) if part else None

    def _next_round(self, regions: Regions, machines: int, begin: float) -> tuple[float, float]:
        """Its trials and its end. The region's share of what is left cools it in equal rounds."""
        phases, sizing = self._phases, self._phases.sizing
        usual = sizing.region_round(machines, phases.counted_effort or phases.effort)
        trials, last = phases.trials_left, min(sizing.shortest_round(), usual / 2)
        if effort := phases.counted_effort:
            in_all = effort * sizing.instance.process_count / regions.count
            last = _LAST_COUNTED_ROUND * in_all
            trials = (1 - begin) * in_all + begin * last
        elif regions.count > sizing.parts and begin < 1:
            warmth = (1 - begin) / (1 - self._shared.cooled.mean())
            trials *= min(1, warmth * sizing.parts / regions.count)
        if begin >= COLD or trials <= 2 * last:
            return trials, 1.0
        rounds = max(1, round((trials - last) / usual))
        return (trials - last) / rounds, begin + (_NEARLY_DONE - begin) / rounds

    def _cooling_to(self, anneal: Anneal, end: float) -> Terms:
        gate = schedule_of(anneal).gate_at(self._shared.units, end)
        return Terms(self._phases.progress, end == 1, end, gate)

    def _lease(self, part: Part, trials: float, terms: Terms) -> Lease:
        shared, phases, cooling = self._shared, self._phases, None
        back_by = phases.latest_end if phases.counted_effort else phases.back_by
        if (anneal := phases.anneal) and terms.cools_to is not None:
            begin = min(float(shared.cooled[part.machines].mean()), terms.cools_to)
            span = begin, terms.cools_to
            is_timed = phases.regions is not None and not phases.counted_effort
            cooling = Cooling(phases.since, anneal.row, schedule_of(anneal), *span, is_timed)
        extent = max(1, math.ceil(trials)), phases.budget_at(back_by)
        prices = shared.prices[part.machines]
        return Lease(shared.issued, part, shared.units, prices, *extent, cooling, terms.mends)
