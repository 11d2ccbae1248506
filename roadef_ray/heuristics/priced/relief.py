"""Few moves that gain much: the greedy way, and then second thoughts."""

import math

from roadef_ray.heuristics.priced.units import sizes
from roadef_ray.kernels.anneal import relief
from roadef_ray.kernels.state.solution import SolutionInfo
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Compiled

# Under a cap on moves, each sweep takes only gains of at least this share of the last one's least.
_THRESHOLD_STEP, _THRESHOLDS = 0.85, 40
_TRIALS_PER_ROLL_ENTRY = 40
# Where most machines keep their waste, so long a sweep would be as long again, and gain little.
_LONG_SWEEP_TRIALS = 100_000_000


class Relief(Compiled):
    """Moves the processes that gain most off wasteful machines, and reconsiders those moves."""

    def run(self, context: Context) -> None:
        reliever = Reliever(context, context.state)
        context.phase = "sweeping"
        reliever.sweep()
        context.phase = "reconsidering"
        while context.running():
            context.offer_kept()
            context.adopt_best()
            reliever.reconsider(context.slice_trials)
        context.offer_kept()

    def warm_up(self, context: Context) -> None:
        Reliever(context, context.state).reconsider(1)


class Reliever:
    """The state stays feasible, and never gets dearer."""

    def __init__(self, context: Context, state: SolutionInfo) -> None:
        self._context, self._state = context, state
        self._roll = relief.roll(sizes(state), state)

    def sweep(self) -> None:
        """Until nothing gains. Where moves are capped, the largest gains come first."""
        context, totals, limits = self._context, self._state.totals, self._context.instance.limits
        access = self._state.access
        if limits and access and limits.max_moves < limits.moves.sum():
            for step in range(_THRESHOLDS):
                if access.tally.spare_moves:
                    self._sweep_once(int(self._roll.size.max() * _THRESHOLD_STEP**step))
        before = math.inf
        while totals.cost < before and context.running():
            before, began_at = totals.cost, context.trials
            self._sweep_once(0)
            if context.trials - began_at > _LONG_SWEEP_TRIALS and self._is_mostly_wasteful:
                break

    def reconsider(self, trials: int) -> None:
        context, end = self._context, self._context.trials + trials
        stretch = _TRIALS_PER_ROLL_ENTRY * len(self._roll.size)
        while context.trials < end and context.running():
            self._work(
                self._call_roll(), min(stretch, end - context.trials, 4 * context.slice_trials), 0
            )

    @property
    def _is_mostly_wasteful(self) -> bool:
        return bool((self._state.loads.waste > 0).mean() > 0.5)

    def _sweep_once(self, least_gain: int) -> None:
        turn, turns = 0, self._call_roll()
        while turn < turns and self._context.running():
            turn = self._work(turn, self._context.slice_trials, least_gain)

    def _call_roll(self) -> int:
        relief.call_roll(self._roll, self._state)
        return int(self._roll.length.restless + self._roll.length.wasteful)

    def _work(self, turn: int, trials: int, least_gain: int) -> int:
        turn = relief.work(self._roll, self._state, self._context.rng, turn, trials, least_gain)
        self._context.record(self._roll.length.trials)
        return turn
