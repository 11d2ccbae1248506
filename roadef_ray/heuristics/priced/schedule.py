"""How an anneal goes from hot to cold, in units that are measured on the instance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from roadef_ray.heuristics.priced import mixes
from roadef_ray.kernels.arrays import Floats
from roadef_ray.kernels.priced import STAGE
from roadef_ray.problem.instance import Instance

# Cooling reaches its knee here, and then drops quickly to where the finest costs count.
_KNEE = 0.85
_FALL_PER_RISE = 0.2
# Prices rise ever faster in the second half and stop falling near the end, to force feasibility.
_FINAL_RISE = 5.0
_LAST_FALL = 0.85
# With more trials per process than this, prices can move further without outrunning the search.
_USUAL_EFFORT = 50_000
# The end of an anneal sees the true cost.
_LAST_FEE = 0.97


@dataclass(frozen=True)
class Scales:
    """The instance's own units of cost."""

    process: float  # the mean size: requirements times load and balance weights
    move: float  # the mean cost of moving a process
    finest: float  # the smallest step in cost

    @classmethod
    def of(cls, instance: Instance, size: Floats) -> "Scales":
        per_process = instance.process_move_weight * instance.process_move_cost.mean()
        per_machine = instance.machine_move_weight * instance.machine_move_cost.mean()
        by_service = instance.service_move_weight
        weights = [
            per_process,
            per_machine,
            by_service,
            *instance.load_weight,
            *instance.balance[:, 3],
        ]
        finest = float(min((weight for weight in weights if weight > 0), default=1))
        move = max(per_process + per_machine, by_service, finest)
        return cls(process=max(float(size.mean()), move), move=move, finest=finest)


@dataclass(frozen=True)
class Schedule:
    """Temperatures are in mean process sizes, and prices in load weights.

    With `move_temperature`, in mean move costs, moves are judged at that low temperature from the
    start, while load is still hot. A process then moves only if that gains a lot. The
    `departure_fee`, in temperatures, does the same for moves that cost next to nothing.
    """

    hottest: float = 2.0
    knee_temperature: float = 5e-4
    gate: float = 4.0
    start_price: float = 1.5
    price_growth: float = 80.0
    move_temperature: float | None = None
    departure_fee: float = 0.0

    def stages(
        self, scales: Scales, begin: float, end: float, count: int, effort: float = 0
    ) -> NDArray[np.void]:
        """The stages from one fraction of the anneal to another, at `effort` trials a process."""
        width = (end - begin) / count
        fractions = begin + width * np.arange(1, count + 1)

        def cooling(hottest: float, at_knee: float) -> Floats:
            coldest = 0.3 * scales.finest
            knots = np.log(np.maximum([hottest, min(hottest, at_knee), coldest], coldest))
            return np.asarray(np.exp(np.interp(fractions, (0, _KNEE, 1), knots)))

        stages = np.ones(count, STAGE)
        temperature = cooling(self.hottest * scales.process, self.knee_temperature * scales.process)
        stages["temperature"], stages["gate"] = temperature, self.gate * temperature
        stages["departure_fee"] = self.departure_fee * temperature * (fractions < _LAST_FEE)
        if self.move_temperature:
            warmth = self.move_temperature * scales.move
            stages["move_emphasis"] = np.maximum(1, temperature / cooling(warmth, warmth / 2))
        growth = self.price_growth * width * min(max(1, math.sqrt(effort / _USUAL_EFFORT)), 5)
        urgency = np.interp(fractions, (0.5, 1), (1, _FINAL_RISE))
        stages["price_rise"] = np.exp(np.minimum(growth * urgency, 1))
        stages["price_fall"] = np.exp(-growth * _FALL_PER_RISE * (fractions < _LAST_FALL))
        return stages

    @property
    def mix(self) -> Floats:
        is_thrifty = self.move_temperature is not None and self.move_temperature < 0.5
        return mixes.HOMEWARD if is_thrifty else mixes.BROAD


PLAIN = Schedule()
MILD = Schedule(knee_temperature=2e-4, gate=5, move_temperature=3)
LEAN = Schedule(knee_temperature=1e-4, gate=5, move_temperature=0.9, departure_fee=1)
THRIFTY = Schedule(knee_temperature=1e-4, move_temperature=0.25, departure_fee=3)
