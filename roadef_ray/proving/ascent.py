"""Raising the relaxation's bound, round by round."""

from collections.abc import Callable, Iterator

import numpy as np

from roadef_ray.proving.master import Master
from roadef_ray.proving.relaxation import Multipliers, Pricing, Relaxation

_FIRST_RADIUS, _LAST_RADIUS = 0.3, 1e-3
_GROWTH, _SHRINKAGE = 1.1, 0.7
_ROUGH, _FINE = 1e-3, 1e-4
# The ascent ends when the program itself promises less than this share more.
_CONVERGED = 2e-4


def ascend(
    relaxation: Relaxation, time_left: Callable[[], float], start: Pricing | None = None
) -> Iterator[Pricing]:
    """Yields the best pricing after each round. Each holds a proven bound."""
    best = relaxation.price(start.multipliers if start else _first_guess(relaxation))
    if best is None:
        return
    yield best
    master, radius = Master(relaxation), _FIRST_RADIUS / (10 if start else 1)
    master.extend(best)
    while radius > _LAST_RADIUS and (seconds := time_left()) > 0:
        tolerance = _ROUGH if radius > 20 * _LAST_RADIUS else _FINE
        multipliers, promised = master.solve(best.multipliers, radius, tolerance, seconds)
        halfway = Multipliers(
            *((a + b) / 2 for a, b in zip(best.multipliers, multipliers, strict=True))
        )
        found, damped = relaxation.price(multipliers), relaxation.price(halfway)
        if found is None or damped is None:
            return
        radius *= _GROWTH if found.bound > best.bound else _SHRINKAGE
        master.trim(found)
        master.extend(found if found.bound > damped.bound else damped)
        best = max(best, found, damped, key=lambda pricing: pricing.bound)
        yield best
        if tolerance == _FINE and abs(promised - best.bound) < _CONVERGED * abs(best.bound):
            return


def _first_guess(relaxation: Relaxation) -> Multipliers:
    """Every machine asks half of the weight for each lane."""
    level = np.tile(relaxation.weight / 2, (relaxation.instance.machine_count, 1))
    return Multipliers(relaxation.demand @ level[0], level, np.zeros(relaxation.room.shape))
