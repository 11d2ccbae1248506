"""How an anneal goes from hot to cold, in units that are measured on the instance."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from roadef_ray.heuristics.priced import mixes
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.anneal.priced import STAGE
from roadef_ray.kernels.jit.arrays import Floats
from roadef_ray.kernels.state.solution import SolutionInfo

# Cooling reaches its knee here, and then drops quickly to where the finest costs count.
_KNEE = 0.85
# Prices rise ever faster in the second half and stop falling near the end, to force feasibility.
_RISE_AT_KNEE = 3.8
_LAST_FALL = 0.85
# With more trials per process than this, prices can move further without outrunning the search.
_USUAL_EFFORT = 50_000
# The end of an anneal sees the true cost.
_LAST_FEE, _RENT_ENDS_AT = 0.97, 0.9
_RENT_POWER = 1.5


@dataclass(frozen=True)
class Schedule:
    """Temperatures are in mean process sizes, and prices in load weights.

    With `move_temperature`, in mean move costs, moves are judged at that low temperature from the
    start, while load is still hot. A process then moves only if that gains a lot. The
    `departure_fee`, in temperatures, does the same for moves that cost next to nothing.
    `rent` is a fee for each unit of bulk that is away, so that transient capacity goes to the moves
    that gain most from it. `sifting` and `chaining` are shares of the trials.
    """

    hottest: float = 2.0
    knee_temperature: float = 5e-4
    gate: float = 4.0
    start_price: float = 1.5
    price_growth: float = 80.0
    fall_per_rise: float = 0.2
    move_temperature: float | None = None
    departure_fee: float = 0.0
    rent: float = 0.0
    final_rise: float = 5.0
    sifting: float = 0.4
    chaining: float = 0.2

    def stages(
        self, units: Units, begin: float, end: float, count: int, effort: float = 0
    ) -> NDArray[np.void]:
        """The stages from one fraction of the anneal to another, at `effort` trials a process."""
        width = (end - begin) / count
        fractions = begin + width * np.arange(1, count + 1)

        def cooling(hottest: float, at_knee: float) -> Floats:
            coldest = 0.3 * units.finest
            knots = np.log(np.maximum([hottest, min(hottest, at_knee), coldest], coldest))
            return np.asarray(np.exp(np.interp(fractions, (0, _KNEE, 1), knots)))

        stages = np.ones(count, STAGE)
        temperature = cooling(self.hottest * units.process, self.knee_temperature * units.process)
        stages["temperature"], stages["gate"] = temperature, self.gate * temperature
        stages["departure_fee"] = self.departure_fee * temperature * (fractions < _LAST_FEE)
        stages["rent"] = self.rent * np.maximum(1 - fractions / _RENT_ENDS_AT, 0) ** _RENT_POWER
        if self.move_temperature:
            warmth = self.move_temperature * units.move
            stages["move_emphasis"] = np.maximum(1, temperature / cooling(warmth, warmth / 2))
        growth = self.price_growth * width * min(max(1, math.sqrt(effort / _USUAL_EFFORT)), 5)
        urgency = np.interp(fractions, (0.5, _KNEE, 1), (1, _RISE_AT_KNEE, self.final_rise))
        stages["price_rise"] = np.exp(np.minimum(growth * urgency, 1))
        stages["price_fall"] = np.exp(-growth * self.fall_per_rise * (fractions < _LAST_FALL))
        stages["sifting"], stages["chaining"] = self.sifting, self.chaining
        return stages

    @property
    def mix(self) -> Floats:
        is_thrifty = self.move_temperature is not None and self.move_temperature < 0.5
        return mixes.HOMEWARD if is_thrifty else mixes.BROAD


PLAIN = Schedule()
MILD = Schedule(knee_temperature=2e-4, gate=5, move_temperature=3)
LEAN = Schedule(knee_temperature=1e-4, gate=5, move_temperature=0.9, departure_fee=1)
THRIFTY = Schedule(knee_temperature=1e-4, move_temperature=0.25, departure_fee=3, chaining=0.0)
# Where much waste cannot be avoided, the big processes decide, so the time goes to them.
# Prices that swing would tear them out again, so they start high and move slowly until the end.
TIGHT = Schedule(
    hottest=0.8,
    knee_temperature=1e-2,
    gate=6,
    start_price=4,
    price_growth=25,
    final_rise=25,
    sifting=0.1,
)
STERN = replace(TIGHT, fall_per_rise=0.07)
REHEATED = replace(STERN, knee_temperature=4e-3, start_price=20, price_growth=18, final_rise=35)

# From careless of move costs to most sparing with them.
_LADDER = (PLAIN, MILD, LEAN, THRIFTY)
# Ratios of waste to move cost: up to the first the bound counts as met, past the second as far.
_BOUND_MET, _BOUND_FAR = 3, 100


def waste_ratio(state: SolutionInfo) -> float:
    waste = int(state.loads.waste.sum())
    return waste / max(1, int(state.totals.cost) - state.loads.bound - waste)


def waste_share(state: SolutionInfo, units: Units) -> float:
    """Of the size of all processes."""
    return int(state.loads.waste.sum()) / (units.process * len(state.assignment))


def service_share(state: SolutionInfo) -> float:
    """The service move cost, as a share of the gap."""
    by_service = state.move_costs.service_weight * int(state.move_costs.most.moved)
    return by_service / max(1, int(state.totals.cost) - state.loads.bound)


def first_schedule(waste_ratio: float) -> Schedule:
    """After a short, mild anneal."""
    return THRIFTY if waste_ratio <= _BOUND_MET else next_schedule(MILD, waste_ratio)


def next_schedule(last: Schedule, waste_ratio: float) -> Schedule:
    """Be more sparing with moves after an anneal that met the bound, and careless far from it.

    Near it the two middle rungs take turns, because the more sparing one may also pack better.
    """
    if waste_ratio <= _BOUND_MET:
        return _LADDER[min(_LADDER.index(last) + 1, len(_LADDER) - 1)]
    if waste_ratio > _BOUND_FAR:
        return PLAIN
    return LEAN if last in (MILD, THRIFTY) else MILD
