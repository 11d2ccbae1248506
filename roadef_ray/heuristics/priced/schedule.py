"""How an anneal goes from hot to cold, in units that are measured on the instance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from roadef_ray.heuristics.priced import mixes
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.anneal.priced import STAGE
from roadef_ray.kernels.jit.arrays import Floats

# Cooling reaches its knee here, and then drops quickly to where the finest costs count.
KNEE = 0.85
# Prices rise ever faster in the second half and stop falling near the end, to force feasibility.
_RISE_AT_KNEE = 3.8
_LAST_FALL = 0.85
# The end of an anneal sees the true cost.
_LAST_FEE, _PENALTY_ENDS_AT = 0.97, 0.9
_PENALTY_POWER = 1.5


@dataclass(frozen=True)
class Schedule:
    """Temperatures are in mean process sizes, and prices in load weights.

    With `move_temperature`, in mean move costs, moves are judged at that low temperature from the
    start, while load is still hot. A process then moves only if that gains a lot. The
    `departure_fee`, in temperatures, does the same for moves that cost next to nothing.
    `transient_penalty` is a fee for each unit of bulk that is away, so that transient capacity goes
    to the moves that gain most from it. `filtering` and `chaining` are shares of the trials. With
    more processes on each machine than `filters_up_to`, single moves pack finely enough.
    """

    hottest: float = 2.0
    knee_temperature: float = 5e-4
    gate: float = 4.0
    start_price: float = 1.5
    price_growth: float = 80.0
    fall_per_rise: float = 0.2
    link_fall_per_rise: float = 0.05
    move_temperature: float | None = None
    departure_fee: float = 0.0
    transient_penalty: float = 0.0
    final_rise: float = 5.0
    filtering: float = 0.4
    filters_up_to: float = math.inf
    chaining: float = 0.2
    keeps_to_candidates: bool = False

    def stages(self, units: Units, begin: float, end: float, count: int) -> NDArray[np.void]:
        """The stages from one fraction of the anneal to another."""
        width = (end - begin) / count
        fractions = begin + width * np.arange(1, count + 1)
        stages = np.ones(count, STAGE)
        temperature = self._temperature(units, fractions)
        stages["temperature"], stages["gate"] = temperature, self.gate * temperature
        stages["departure_fee"] = self.departure_fee * temperature * (fractions < _LAST_FEE)
        stages["transient_penalty"] = (
            self.transient_penalty
            * np.maximum(1 - fractions / _PENALTY_ENDS_AT, 0) ** _PENALTY_POWER
        )
        if self.move_temperature:
            warmth = self.move_temperature * units.move
            of_moves = _cooling(units, warmth, warmth / 2, fractions)
            stages["move_emphasis"] = np.maximum(1, temperature / of_moves)
        growth = self.price_growth * width
        urgency = np.interp(fractions, (0.5, KNEE, 1), (1, _RISE_AT_KNEE, self.final_rise))
        stages["price_rise"] = np.exp(np.minimum(growth * urgency, 1))
        falling = growth * (fractions < _LAST_FALL)
        stages["price_fall"] = np.exp(-falling * self.fall_per_rise)
        stages["link_fall"] = np.exp(-2 * falling * self.link_fall_per_rise)
        stages["filtering"] = self.filtering
        stages["chaining"] = self.chaining
        return stages

    def gate_at(self, units: Units, fraction: float) -> float:
        return float(self.gate * self._temperature(units, fraction))

    def _temperature(self, units: Units, fractions: Floats | float) -> Floats:
        size = units.process
        return _cooling(units, self.hottest * size, self.knee_temperature * size, fractions)

    @property
    def mix(self) -> Floats:
        is_thrifty = self.move_temperature is not None and self.move_temperature < 0.5
        return mixes.HOMEWARD if is_thrifty else mixes.BROAD


def _cooling(units: Units, hottest: float, at_knee: float, fractions: Floats | float) -> Floats:
    coldest = 0.3 * units.finest
    knots = [math.log(max(each, coldest)) for each in (hottest, min(hottest, at_knee), coldest)]
    return np.asarray(np.exp(np.interp(fractions, (0, KNEE, 1), knots)))
