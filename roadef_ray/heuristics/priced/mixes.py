"""How often a priced anneal draws each kind of step."""

import numpy as np

from roadef_ray.kernels.anneal.proposals import (
    ANY_MACHINE,
    ANY_PARTNER,
    ANY_PROCESS,
    AWAY_PROCESS,
    HOME_MACHINE,
    KINDS,
    LINKED_PROCESS,
    NEAR_MACHINE,
    NO_PARTNER,
    OVERLOADING_PROCESS,
    SIMILAR_PARTNER,
    TROUBLED_MACHINE,
    TROUBLED_PROCESS,
)
from roadef_ray.kernels.jit.arrays import Floats

Odds = dict[int, float]


def _mix(process: Odds, machine: Odds, partner: Odds) -> Floats:
    shares = [process.get(p, 0) * machine.get(m, 0) * partner.get(x, 0) for p, m, x in KINDS]
    return np.asarray(np.divide(shares, np.sum(shares)))


_MOSTLY_EXCHANGES = {NO_PARTNER: 0.7, ANY_PARTNER: 1, SIMILAR_PARTNER: 1}

BROAD = _mix(
    {
        ANY_PROCESS: 3,
        AWAY_PROCESS: 2.5,
        TROUBLED_PROCESS: 1,
        OVERLOADING_PROCESS: 1.5,
        LINKED_PROCESS: 0.2,
    },
    {ANY_MACHINE: 6, HOME_MACHINE: 1.5, NEAR_MACHINE: 0.3, TROUBLED_MACHINE: 3},
    _MOSTLY_EXCHANGES,
)

HOMEWARD = _mix(
    {
        ANY_PROCESS: 3,
        AWAY_PROCESS: 5,
        TROUBLED_PROCESS: 2,
        OVERLOADING_PROCESS: 1,
        LINKED_PROCESS: 0.2,
    },
    {ANY_MACHINE: 2, HOME_MACHINE: 3, NEAR_MACHINE: 3, TROUBLED_MACHINE: 2},
    _MOSTLY_EXCHANGES,
)

GUESTS = _mix(
    {ANY_PROCESS: 1, AWAY_PROCESS: 5, OVERLOADING_PROCESS: 1},
    {ANY_MACHINE: 6, HOME_MACHINE: 1},
    {NO_PARTNER: 0.3, ANY_PARTNER: 1, SIMILAR_PARTNER: 1},
)

OFFENDERS = _mix(
    {OVERLOADING_PROCESS: 1, LINKED_PROCESS: 1},
    {ANY_MACHINE: 6, HOME_MACHINE: 1, NEAR_MACHINE: 2},
    {NO_PARTNER: 1, ANY_PARTNER: 1, SIMILAR_PARTNER: 1},
)
