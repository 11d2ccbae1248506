"""The exact trial of one step of a priced anneal."""

import math

import numpy as np

from roadef_ray.kernels.anneal.candidates import Candidates, admits
from roadef_ray.kernels.anneal.estimate import Estimate, follow
from roadef_ray.kernels.anneal.prices import Prices
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state import access, groups, loads, move_costs, services
from roadef_ray.kernels.state.batch import broken
from roadef_ray.kernels.state.solution import SolutionInfo, keep
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.kernels.state.verifiers import apply

REFUSED = math.inf


@kernel
def attempt(
    state: SolutionInfo,
    prices: Prices,
    candidates: Candidates,
    estimate: Estimate | None,
    stage: np.void,
    step: Step,
    allowance: float,
) -> float:
    """Take the step if it adds less than the allowance. Return what it added, or `REFUSED`.

    Most trials fail, so the parts of the change come cheapest first, and the trial ends as soon
    as the remaining parts could not save it. `&` and `|` spare branches that are hard to predict.
    """
    emphasis, fee, transient_penalty = (
        stage["move_emphasis"],
        stage["departure_fee"],
        stage["transient_penalty"],
    )
    costs, may_mend = state.move_costs, _may_mend(state, step)
    hopeless = allowance + emphasis * costs.service_weight
    change = float(loads.waste_change(state.loads, step))
    change -= prices.charge[step.source] + prices.charge[step.target]
    most_saved = 2 * (emphasis * costs.dearest + fee + transient_penalty * prices.largest_bulk)
    if not (((change - most_saved < hopeless) | may_mend) & (step.source != step.target)):
        return REFUSED
    travel = move_costs.travel_change(costs, step) + access.cost_change(state.access, step)
    change += emphasis * travel
    change += fee * move_costs.departures(costs, step)
    if transient_penalty:
        change += transient_penalty * move_costs.departing_bulk(costs, prices.bulk, step)
    if not ((change < hopeless) | may_mend):
        return REFUSED
    at_source, at_target = loads.charges_after(state.loads, prices.capacity, step)
    change += at_source + at_target
    if not ((change < hopeless) | may_mend) or not services.stay_apart(state.services, step):
        return REFUSED
    by_service = move_costs.service_change(costs, step)
    if by_service > 0 and costs.most.moved >= prices.limit.moved:
        return REFUSED
    change += emphasis * by_service + services.dependency_change(state.services, prices.link, step)
    if change >= allowance or not access.admits(state.access, step):
        return REFUSED
    if not (groups.admits(state.seating, step) and admits(candidates, state.loads, step)):
        return REFUSED
    apply(state, step)
    prices.charge[step.source], prices.charge[step.target] = at_source, at_target
    if state.totals.cost < state.totals.kept_cost and not broken(state):
        keep(state)
    if estimate is not None:
        follow(estimate, state, prices, stage, step)
    return float(change)


@kernel
def _may_mend(state: SolutionInfo, step: Step) -> bool:
    if not state.totals.dependency:
        return False
    involved, processes = state.services.dependencies.involved, state.move_costs.processes
    partner = step.process if step.partner == NOBODY else step.partner
    own, partners = processes[step.process]["service"], processes[partner]["service"]
    return bool(involved[own] + involved[partners])
