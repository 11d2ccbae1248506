"""For a plan's packing with hardly any room, which the usual search buys with many moves.

Moves stay dear throughout, while overflow starts cheap. So the processes that must move anyway are
shuffled until they nearly fit, and others leave only where a machine's price has risen far enough.
"""

import copy

import numpy as np

from roadef_ray.heuristics.priced import mixes
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.relief import Reliever
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.anneal.priced import STAGE, Stages
from roadef_ray.kernels.state.solution import solution_info
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Heuristic

# Trials for each process that must move, in one anneal after the other.
_EFFORTS = (60_000, 120_000, 120_000, 240_000, 240_000)
_ROUNDS, _STAGES_PER_ROUND, _FEWEST_ROUND_TRIALS = 500, 6, 600
# An anneal goes on for up to this many times its length, until everything fits.
_OVERTIME = 1.5
# A move costs so many mean process sizes, and temperatures are in moves.
_MOVE_PRICE, _HOTTEST, _COLDEST = 0.2, 0.12, 0.05
# Over a whole anneal, as logarithms. Towards the end prices rise faster, and no longer fall.
_PRICE_RISE, _PRICE_FALL, _URGENCY = 14.0, 2.0, 5.0
_START_PRICE, _PROHIBITIVE_PRICE = 1.5, 1e6
_UNFOUND = np.iinfo(np.int64).max


class Squeeze(Heuristic):
    """Anneals from the same start, each on its own. It may end before its time does."""

    emptied: tuple[int, ...]

    def run(self, context: Context) -> None:
        Reliever(context, context.state).sweep()
        context.offer_kept()
        forced = int(np.isin(context.instance.original, self.emptied).sum())
        for effort in _EFFORTS:
            affordable = context.affordable((1 - context.progress) / _OVERTIME)
            if context.running():
                self._anneal(context, min(effort * forced, affordable))

    def warm_up(self, context: Context) -> None:
        Adaptive().warm_up(context)

    def _anneal(self, context: Context, trials: int) -> None:
        instance, emptied = copy.copy(context.instance), list(self.emptied)
        instance.capacity = instance.capacity.copy()
        instance.capacity[emptied] = instance.safety_capacity[emptied]
        state = solution_info(instance, context.state.kept)
        if state.totals.overloaded:
            state.totals.kept_cost = _UNFOUND
        annealer = Annealer(context, state)
        annealer.choose(instance.machine_count)
        annealer.capacity_prices[:] = _START_PRICE * annealer.units.price
        is_forced = np.isin(instance.original, emptied)
        rounds = min(_ROUNDS, trials // _FEWEST_ROUND_TRIALS + 1)
        for turn in range(int(rounds * _OVERTIME)):
            if not context.running() or (turn >= rounds and state.totals.kept_cost < _UNFOUND):
                break
            # Few of those at home ever leave, so only as many take part as there are others.
            is_loose = is_forced | (state.assignment != instance.original)
            annealer.focus(is_loose | (context.generator.random(len(is_loose)) < is_loose.mean()))
            annealer.capacity_prices[emptied] = _PROHIBITIVE_PRICE * annealer.units.price
            stages = _stages(annealer.units, min(turn / rounds, 1), rounds)
            annealer.run(stages, trials // rounds // len(stages) + 1, mixes.GUESTS)
        if state.totals.kept_cost < _UNFOUND:
            context.offer(state.kept, state.totals.kept_cost)


def _stages(units: Units, fraction: float, rounds: int) -> Stages:
    stages, width = np.zeros(_STAGES_PER_ROUND, STAGE), 1 / (rounds * _STAGES_PER_ROUND)
    move = _MOVE_PRICE * units.process
    stages["move_emphasis"] = move / units.move
    stages["temperature"] = move * _HOTTEST * (_COLDEST / _HOTTEST) ** fraction
    stages["price_rise"] = np.exp(
        _PRICE_RISE * width * np.interp(fraction, (0.6, 1), (1, _URGENCY))
    )
    stages["price_fall"] = np.exp(-_PRICE_FALL * width * (fraction < 0.9))
    stages["link_fall"] = stages["price_fall"] ** 2
    return stages
