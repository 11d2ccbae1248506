"""Solving a cluster's aims in turn, until an end state has a safe order."""

import math
import time
from collections.abc import Callable, Sequence
from fractions import Fraction

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.standing import Aims, Standing
from roadef_ray.planning.drafts import Drafts
from roadef_ray.planning.exact.aims import Aimed, Found
from roadef_ray.planning.exact.deadlocks import Deadlock, deadlock
from roadef_ray.planning.exact.lots import Scales, lots
from roadef_ray.planning.exact.program import Program
from roadef_ray.planning.proof import Proof
from roadef_ray.proving.integer import Budget

_MOST_VARIABLES = 50_000
_MOST_DEADLOCKS = 25
# Of the time that is left, for a solve that others must follow.
_SHARE, _HOPEFUL_SHARE = 0.5, 0.6


def is_within_reach(cluster: Cluster) -> bool:
    machines = len(cluster.machines)
    is_near = len(cluster.processes) * machines <= 20 * _MOST_VARIABLES
    return is_near and len(lots(cluster)) * machines <= _MOST_VARIABLES


class Solver:
    """It gives its end states to the drafts, and its bounds to the proof."""

    def __init__(
        self, drafts: Drafts, proof: Proof, seconds: float, may_go_on: Callable[[], object]
    ) -> None:
        self._drafts, self._proof, self._may_go_on = drafts, proof, may_go_on
        self._until, self._scales = time.monotonic() + seconds, Scales(drafts.cluster)
        # Whether every solve has had the time that it needed.
        self._has_finished = True

    def run(self) -> bool:
        """Return whether more time would be of no use."""
        drafts, proof = self._drafts, self._proof
        end, least = self._solve(is_proof=True)
        proof.learn(proof.aims, least)
        if end and not self._is_settled:
            reached = drafts.reach(end)
            # An end state that misses the proof though all was solved is an effect of rounding.
            is_rounded = self._has_finished and end.aims != proof.aims
            if (reached.stuck or reached.parkings or is_rounded) and self._time_left:
                self._get_round(end, deadlock(drafts.start, end, reached))
        return self._is_settled or self._has_finished

    @property
    def _is_settled(self) -> bool:
        return self._proof.settles(self._drafts.best.merit)

    @property
    def _time_left(self) -> float:
        return max(0.0, self._until - time.monotonic()) if self._may_go_on() else 0.0

    def _budget(self, share: float) -> Budget:
        return Budget(share * self._time_left, self._may_go_on)

    def _get_round(self, end: Standing, first: Deadlock) -> None:
        drafts, proof, deadlocks = self._drafts, self._proof, [first]
        if not self._is_settled and (safe := self._solve(in_any_order=True, share=_SHARE)[0]):
            drafts.reach(safe)
        movable = (p for p in drafts.cluster.processes if not (p.pinned or p.daemon))
        with_parking = proof.cost + min((process.move_cost for process in movable), default=0)
        while deadlocks[-1].moves and len(deadlocks) <= _MOST_DEADLOCKS and not self._is_settled:
            other, least = self._solve(deadlocks)
            if all(each.is_proven for each in deadlocks):
                proof.learn(proof.aims, min(least, with_parking))
            if (
                not other
                or (other.aims, least if other.aims == proof.aims else 0) >= drafts.best.merit[:2]
            ):
                return
            reached = drafts.reach(other)
            if not (reached.stuck or reached.parkings) and other.aims <= end.aims:
                return
            deadlocks.append(deadlock(drafts.start, other, reached))

    def _solve(
        self,
        deadlocks: Sequence[Deadlock] = (),
        *,
        in_any_order: bool = False,
        is_proof: bool = False,
        share: float = 1.0,
    ) -> tuple[Standing | None, Fraction | int]:
        """The best end state, and the least cost of one that has the proof's aims."""

        def program() -> Aimed:
            plain = Program(self._drafts.start, in_any_order=in_any_order, merges=not deadlocks)
            for each in deadlocks:
                each.cut_off(plain)
            return Aimed(plain)

        # Most clusters can meet every aim, which then takes one solve.
        proof, best, hopeful = self._proof, self._drafts.best.end, program()
        hopeful.hold_all(proof.aims)
        start = best if best.aims == proof.aims and is_proof else None
        found = hopeful.cheapen(
            self._budget(share * (1 if start else _HOPEFUL_SHARE)), start, proof.cost
        )
        if found.end or start:
            return found.end, self._least_cost(found)
        ruled_out = self._least_cost(found)
        aimed = program()
        end = self._in_turn(aimed, best if is_proof else None, is_proof, share)
        if not end:
            return None, 0 if is_proof else ruled_out
        found = aimed.cheapen(self._budget(share), end, 0)
        least = self._least_cost(found) if found.end else 0
        return found.end or end, (least * (end.aims == proof.aims) if is_proof else ruled_out)

    def _in_turn(
        self, aimed: Aimed, end: Standing | None, is_proof: bool, share: float
    ) -> Standing | None:
        """Each aim holds the ones before it."""
        for position, aim in enumerate(Aims._fields):
            known = self._proof.aims
            least = known[position] if end and end.aims[:position] == known[:position] else 0
            if not end or end.aims[position] > least:
                found, is_best = aimed.improve(aim, self._budget(share * _SHARE), end)
                if found.end and not (
                    end and end.aims[: position + 1] < found.end.aims[: position + 1]
                ):
                    end = found.end
                self._has_finished &= is_best or found.bound == math.inf
                if not end:
                    return None
                is_proof &= is_best and end is found.end
                if is_proof:
                    reached = (*end.aims[: position + 1], *[0] * len(known))
                    self._proof.learn(Aims._make(reached[: len(known)]))
            aimed.hold(aim, end.aims[position])
        return end

    def _least_cost(self, found: Found) -> Fraction | int:
        processes = self._drafts.cluster.processes
        if found.bound == math.inf:
            return 1 + 2 * sum(process.move_cost for process in processes)
        least, cost = self._scales.least_cost(found.bound), None
        if found.end:
            moved = zip(processes, found.end.placement, strict=True)
            cost = sum(self._scales.cost(p) for p, machine in moved if machine != p.machine)
        self._has_finished &= cost is not None and cost <= self._scales.cost_units(
            max(least, self._proof.cost)
        )
        return least
