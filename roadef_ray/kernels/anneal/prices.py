"""What a priced anneal pays for broken constraints, and how those prices adapt."""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.anneal.group import Group
from roadef_ray.kernels.jit.arrays import Floats, Integers, Record, Singles
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state.solution import SolutionInfo

_HIGHEST_MARKUP = 1e12
HIGHEST_LINK_PRICE = 2.0**50


class Prices(NamedTuple):
    floor: Floats  # resource
    capacity: Floats  # machine x lane: the price of a unit of overload
    charge: Floats  # machine: what it pays now
    link: Integers  # the price of breaking a dependency once
    limit: Record  # `moved`: no service may have more processes away
    bulk: Singles  # process: its size in transient resources, which it takes twice while it is away
    largest_bulk: float


@kernel
def reprice_capacity(
    prices: Prices, group: Group, state: SolutionInfo, rise: float, fall: float
) -> None:
    for machine in group.machines[: group.length.machines]:
        charge = 0.0
        for resource, floor in enumerate(prices.floor):
            overload = max(0, state.loads.overload[machine, resource])
            price = prices.capacity[machine, resource] * (rise if overload else fall)
            price = min(max(price, floor), floor * _HIGHEST_MARKUP)
            prices.capacity[machine, resource] = price
            charge += price * overload
        prices.charge[machine] = charge


@kernel
def reprice_links(prices: Prices, state: SolutionInfo, stage: np.void) -> None:
    """A link costs at least the temperature, and its price rises twice as fast as capacity's."""
    rise, fall, floor = stage["price_rise"] ** 2, stage["link_fall"], stage["temperature"]
    for link, violations in enumerate(state.services.dependencies.broken):
        price = prices.link[link] * (rise if violations else fall)
        prices.link[link] = min(max(price, floor), HIGHEST_LINK_PRICE) + (violations > 0)
