"""The search for a roll: a few orders of the machines, the relaxation's order, and variations.

For a small cluster, an integer program follows. All stop once the best roll meets the bounds.
"""

import itertools
import math
import random
import time
from collections.abc import Callable, Iterator

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.planning.plan import Unresolved, doubt
from roadef_ray.planning.rolling.blockers import Blockers, Diagnosis, used_up
from roadef_ray.planning.rolling.bounds import Bounds, Cost, supplies
from roadef_ray.planning.rolling.closing import with_lasting_rules
from roadef_ray.planning.rolling.evacuation import Evacuation
from roadef_ray.planning.rolling.greedy import Construction, Strategy, strategies
from roadef_ray.planning.rolling.incumbent import RollIncumbent, Score
from roadef_ray.planning.rolling.program import RollProgram
from roadef_ray.planning.rolling.relaxation import Relaxation
from roadef_ray.planning.rolling.request import Request, residents
from roadef_ray.planning.rolling.single import SingleMachine
from roadef_ray.proving.integer import Budget

# How long variations go on without a gain; and how long they then choose among equal rolls.
_STALL_VARIATIONS, _STALL_EFFORT = 150, 8_000
_TIES_VARIATIONS, _TIES_EFFORT = 50, 3_000
# A roll that is this near the bound on its cost is not worth waiting for.
_NEAR = 1.005
# The relaxation takes so many processes, and pairs of a machine and a round.
_MOST_PROCESSES, _MOST_PAIRS = 5_000, 1_500
_PROCESSES_PER_SECOND = 500
# The program of a whole roll takes so many triples of a process, a machine and a round.
_MOST_TRIPLES, _PROGRAM_SECONDS = 5_000, 2.5


class RollPlanner:
    """`best` is a safe roll at every moment. It `uses_all_time` only while that is not proven."""

    def __init__(
        self, request: Request, seed: int, time_left: Callable[[], float], *, uses_all_time: bool
    ) -> None:
        self.request, self._cluster = request, request.cluster
        self._rng = random.Random(seed)
        self._time_left, self._uses_all_time = time_left, uses_all_time
        self._start = ClusterEvaluation(with_lasting_rules(request.cluster))
        self._supplies = supplies(self._start, request.at_once)
        self._single = SingleMachine(self._start, time_left)
        self._effort = 0
        self.best = RollIncumbent(request)
        self._aim_at(request.without(request.machines))
        self._diagnoses: dict[int, Diagnosis] = {}

    def run(self, report: Callable[[str], None]) -> None:
        """`report` hears of each phase."""
        blockers = Blockers(self.request, self._start, self._supplies, self._single.is_impossible)
        for machine in itertools.takewhile(lambda _: self._time_left(), self.request.machines):
            if diagnosis := blockers.of(machine):
                self._diagnoses[machine] = diagnosis
        report("choosing the rounds")
        blocked = (machine for machine, each in self._diagnoses.items() if each.is_proven)
        try:
            self._improve(self.request.without(blocked))
            if not self._is_complete:
                # What stays up can then take processes for good.
                self._improve(self.request.without(self.never_down))
        finally:
            if not self._is_complete:
                self._aim_at(self.request.without(self.never_down))
        if not self.request.home and len(self._cluster.processes) < _TIES_EFFORT:
            self._vary(_TIES_VARIATIONS, _TIES_EFFORT, despite_bound=True)

    def unresolved(self, stop_reason: str) -> Iterator[Unresolved]:
        cluster, cap, leaving = self._cluster, self._cluster.max_moves, residents(self._cluster)
        for machine in self.never_down:
            name = cluster.machines[machine].name
            moves = self.best.score.moves + len(leaving[machine]) * (1 + self.request.home)
            if machine not in self._diagnoses:
                is_capped = cap is not None and moves > cap
                reason = used_up(cap) if is_capped else doubt(stop_reason)
                yield Unresolved("drain", None, name, None, reason)
                continue
            blocks, is_proven = self._diagnoses[machine]
            for number, text, _ in blocks:
                process = None if number is None else cluster.processes[number].name
                reason = text if is_proven else f"{doubt(stop_reason)}; at best, {text}"
                yield Unresolved("drain", process, name, None, cluster.nouns.put_in(reason))

    @property
    def never_down(self) -> list[int]:
        return self.request.without(m for each in self.best.rounds for m in each.down).machines

    @property
    def least_moves(self) -> int:
        """Of any roll that takes the same machines down, in no more rounds."""
        dearest = max((process.move_cost for process in self._cluster.processes), default=0)
        by_cost = math.ceil(self._least_cost / dearest) if dearest else 0
        return max(self._bounds.moves(self.best.score.rounds), by_cost)

    @property
    def is_proven(self) -> bool:
        is_blocked = (
            m in self._diagnoses and self._diagnoses[m].is_proven for m in self.never_down
        )
        return self._is_within(1) and all(is_blocked)

    @property
    def _is_complete(self) -> bool:
        return sum(len(each.down) for each in self.best.rounds) == len(self._aimed.machines)

    @property
    def _least_cost(self) -> Cost:
        if (rounds := self.best.score.rounds) not in self._costs:
            self._costs[rounds] = self._bounds.cost(rounds)
        return self._costs[rounds]

    def _is_within(self, factor: float) -> bool:
        is_fewest = self._is_complete and self.best.score.rounds == self.least_rounds
        return is_fewest and self._least_cost <= self.best.score.cost <= factor * self._least_cost

    @property
    def _is_open(self) -> bool:
        return self._time_left() > 0 and not self._is_within(1 if self._uses_all_time else _NEAR)

    def _aim_at(self, aimed: Request) -> None:
        self._aimed, self._bounds = aimed, Bounds(aimed, self._supplies)
        # By the number of rounds: the least cost with no more of them.
        self._costs: dict[int, Cost] = {}
        self.least_rounds = self._bounds.rounds
        # Variations are of the latest strategy that was no worse than any before it.
        self._lead: tuple[Score, Strategy] | None = None

    def _improve(self, aimed: Request) -> None:
        self._aim_at(aimed)
        firsts = strategies(aimed, self._bounds.first_round(self.least_rounds), self._diagnoses)
        for strategy in itertools.takewhile(lambda _: self._is_open, firsts):
            self._try(strategy)
        if self._lead and self._is_open and not self._is_complete:
            self._try(self._lead[1], self._single.empty)
        processes, machines = len(self._cluster.processes), len(self._cluster.machines)
        rounds = max(self.least_rounds, self.best.score.rounds)
        if self._is_complete and processes <= _MOST_PROCESSES and machines * rounds <= _MOST_PAIRS:
            self._prove(self._relax, max(1, processes / _PROCESSES_PER_SECOND))
        self._vary(_STALL_VARIATIONS, _STALL_EFFORT)
        if processes * machines * rounds <= _MOST_TRIPLES:
            seconds = self._time_left() / 2 if self._uses_all_time else _PROGRAM_SECONDS
            self._prove(self._solve, seconds)
        if self._uses_all_time and self._is_complete:
            self._vary(math.inf, math.inf)

    def _vary(self, variations: float, effort: float, *, despite_bound: bool = False) -> None:
        """Until so many variations, or so much effort, have brought no gain in an aim."""
        stalled, until, tried = 0, self._effort + effort, set[Strategy]()
        while self._lead and stalled < variations and self._effort < until:
            if not (self._time_left() if despite_bound else self._is_open):
                return
            score, strategy = self._lead
            if (varied := strategy.varied(self._rng, self._bounds.most_at_once)) not in tried:
                tried.add(varied)
                self._try(varied)
            stalled += 1
            if self._lead[0][:3] < score[:3]:
                stalled, until = 0, self._effort + effort

    def _try(
        self, strategy: Strategy, last_resort: Callable[[Evacuation, int], bool] | None = None
    ) -> None:
        construction = Construction(
            self._aimed, self._supplies, strategy, self._time_left, last_resort
        )
        rounds = construction.run()
        self._effort += construction.effort
        score = self.best.scored(rounds)
        if score < self.best.score and not self.best.consider(rounds, may_park=False):
            return
        if not last_resort and (not self._lead or score <= self._lead[0]):
            self._lead = score, strategy

    def _prove(self, solve: Callable[[int, Budget], Cost | float], seconds: float) -> None:
        """For ever more rounds, up to the best roll's. `solve` returns a bound on their cost."""
        until, rounds = time.monotonic() + min(seconds, self._time_left()), self.least_rounds
        while self._is_open and (left := until - time.monotonic()) > 0:
            most = self.best.score.rounds if self._is_complete else len(self._aimed.machines)
            if rounds > most:
                return
            least = solve(rounds, Budget(left / (1 + (rounds < most)), self._time_left))
            if least == math.inf and rounds < most:
                self.least_rounds = rounds + 1
            # A bound that the best roll refutes is dropped.
            elif rounds == self.best.score.rounds and not isinstance(least, float):
                self._costs[rounds] = max(self._least_cost, least * (least <= self.best.score.cost))
            rounds += 1

    def _relax(self, rounds: int, budget: Budget) -> Cost | float:
        downs, least = Relaxation(self._aimed, self._supplies, rounds).solve(budget)
        for best_fit in (False, True):
            if downs and self._is_open:
                self._try(Strategy(tuple(itertools.chain(*downs)), len(downs[0]), False, best_fit))
        return least

    def _solve(self, rounds: int, budget: Budget) -> Cost | float:
        enough = self._costs.get(rounds) or self._bounds.cost(rounds)
        found, least = RollProgram(self._aimed, self._start, rounds).solve(budget, enough)
        self.best.consider(found, may_park=True)
        return least
