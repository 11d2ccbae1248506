"""Annealing in which capacity and dependencies may be broken, at adaptive prices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels import access, loads, move_costs, services
from roadef_ray.kernels.arrays import Floats, Integers
from roadef_ray.kernels.batch import broken
from roadef_ray.kernels.compiler import kernel
from roadef_ray.kernels.group import Group, admit
from roadef_ray.kernels.proposals import KINDS, Survey, draw, refresh
from roadef_ray.kernels.rng import Stream, exponential, uniform
from roadef_ray.kernels.state import SolutionInfo, keep
from roadef_ray.kernels.step import NOBODY, Step
from roadef_ray.kernels.verifiers import apply

STAGE = np.dtype(
    [
        ("temperature", float),
        ("move_emphasis", float),  # move costs count this many times
        ("departure_fee", float),  # paid on top by each process that is away
        ("gate", float),
        ("price_rise", float),
        ("price_fall", float),
    ],
    align=True,
)

# Steps of one kind come in bursts, so that the processor predicts their branches.
_BURST = 32
_STAGES_PER_IDLE_REPRICING = 16
_HIGHEST_MARKUP = 1e12
HIGHEST_LINK_PRICE = 2.0**50


class Prices(NamedTuple):
    floor: Floats  # resource
    capacity: Floats  # machine x lane: the price of a unit of overload
    charge: Floats  # machine: what it pays now
    link: Integers  # the price of breaking a dependency once


@kernel
def anneal(
    state: SolutionInfo,
    group: Group,
    survey: Survey,
    prices: Prices,
    rng: Stream,
    stages: NDArray[np.void],
    stage_trials: int,
    mix: Floats,
) -> int:
    """Go through the stages and keep any new best. `mix` is the share of each of `KINDS`."""
    trials = 0
    for number, stage in enumerate(stages[: len(stages) if group.length.processes else 0]):
        admit(group, stage["gate"])
        refresh(survey, group, state)
        _reprice_capacity(prices, group, state, stage["price_rise"], stage["price_fall"])
        if state.totals.dependency or number % _STAGES_PER_IDLE_REPRICING == 0:
            _reprice_links(prices, state, stage)
        temperature = stage["temperature"]
        emphasis, fee = stage["move_emphasis"], stage["departure_fee"]
        owed = uniform(rng)
        for index, share in enumerate(mix):
            owed += share * stage_trials / _BURST
            bursts = int(owed)
            owed -= bursts
            kind = (KINDS[index, 0], KINDS[index, 1], KINDS[index, 2])
            for _ in range(bursts * _BURST):
                step = draw(survey, group, state, rng, kind)
                _try(state, prices, step, temperature * exponential(rng), emphasis, fee)
            trials += bursts * _BURST
    return trials


@kernel
def _try(
    state: SolutionInfo, prices: Prices, step: Step, allowance: float, emphasis: float, fee: float
) -> None:
    """Take the step if it adds less than the allowance.

    Most trials fail, so the parts of the change come cheapest first, and the trial ends as soon
    as the remaining parts could not save it. `&` and `|` spare branches that are hard to predict.
    """
    costs, may_mend = state.move_costs, _may_mend(state, step)
    hopeless = allowance + emphasis * costs.service_weight
    change = float(loads.waste_change(state.loads, step))
    change -= prices.charge[step.source] + prices.charge[step.target]
    most_saved = 2 * (emphasis * costs.dearest + fee)
    if not (((change - most_saved < hopeless) | may_mend) & (step.source != step.target)):
        return
    change += emphasis * move_costs.travel_change(costs, step)
    change += fee * move_costs.departures(costs, step)
    if not ((change < hopeless) | may_mend):
        return
    at_source, at_target = loads.charges_after(state.loads, prices.capacity, step)
    change += at_source + at_target
    if not ((change < hopeless) | may_mend) or not services.stay_apart(state.services, step):
        return
    change += emphasis * move_costs.service_change(costs, step)
    if change + services.dependency_change(state.services, prices.link, step) >= allowance:
        return
    if not access.admits(state.access, step):
        return
    apply(state, step)
    prices.charge[step.source], prices.charge[step.target] = at_source, at_target
    if state.totals.cost < state.totals.kept_cost and not broken(state):
        keep(state)


@kernel
def _may_mend(state: SolutionInfo, step: Step) -> bool:
    if not state.totals.dependency:
        return False
    involved, processes = state.services.dependencies.involved, state.move_costs.processes
    partner = step.process if step.partner == NOBODY else step.partner
    own, partners = processes[step.process]["service"], processes[partner]["service"]
    return bool(involved[own] + involved[partners])


@kernel
def _reprice_capacity(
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
def _reprice_links(prices: Prices, state: SolutionInfo, stage: np.void) -> None:
    """A link costs at least the temperature, and its price moves twice as fast as capacity's."""
    rise, fall, floor = stage["price_rise"] ** 2, stage["price_fall"] ** 2, stage["temperature"]
    for link, violations in enumerate(state.services.dependencies.broken):
        price = prices.link[link] * (rise if violations else fall)
        prices.link[link] = min(max(price, floor), HIGHEST_LINK_PRICE) + (violations > 0)
