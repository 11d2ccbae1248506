"""The estimate, and the steps that are found with it."""

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.heuristics.priced import annealer as annealing
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.kernels.anneal import estimate
from roadef_ray.kernels.anneal.move_filter import filter_exchanges
from tests.support import alone, tangled_instance, true_cost


@pytest.mark.slow
@pytest.mark.parametrize("resources", [3, 20])
def test_the_sieve_passes_just_the_exchanges_that_gain(resources):
    instance = rr.generate(64, 8, resources)
    instance = instance.replace(
        capacity=10 * instance.capacity,
        balance=[],
        process_move_cost=0,
        service_move_weight=0,
        machine_move_weight=0,
    )
    annealer = Annealer(alone(instance))
    annealer.choose(8)
    state, drawn, everyone = annealer.state, annealer._estimate, np.arange(64, dtype=np.uint32)
    (stage,) = Schedule().stages(annealer.units, 0, 1, 1)
    estimate.redraw(drawn, annealer._group, state, annealer._prices, stage)
    gains = 0
    for process in range(64):
        passed = int(
            filter_exchanges(drawn, state, process, everyone, np.zeros(64, np.float32), 0.0)
        )
        for peer in np.flatnonzero(state.assignment != state.assignment[process]).tolist():
            change = v.cost_change(state, v.exchange(state, process, peer))
            if abs(change) > 1e-3 * annealer.units.process:
                assert bool(passed >> peer & 1) == (change < 0)
                gains += change < 0
    assert gains > 100


@pytest.mark.parametrize("shares", [{"filtering": 1, "chaining": 0}, {"chaining": 1}])
def test_each_kind_of_step_lowers_the_cost_by_itself(shares):
    instance = rr.generate(500, 50, 6)
    annealer = Annealer(alone(instance, 10**9))
    annealer.choose(50)
    annealer.anneal(Schedule(hottest=0.05, start_price=1e4, **shares), 500_000, until=1)
    assert true_cost(instance, annealer.kept().assignment) < 0.8 * rr.evaluate(instance).cost


@pytest.mark.parametrize("seed", range(30))
def test_filtered_exchanges_and_chains_keep_every_rule_and_the_true_cost(seed):
    instance = tangled_instance(seed, scale=2**20, processes=20).replace(transient=[1, 0, 0])
    annealer = Annealer(alone(instance, 10**9, seed))
    found = annealer.start_over(Schedule(filtering=0.4, chaining=0.5), 50_000, until=1)
    assert true_cost(instance, found.assignment) == found.cost


def test_the_head_start_does_not_wait_for_the_estimates_kernel(medium, monkeypatch):
    monkeypatch.setattr(annealing, "anneal_with_estimate", None)
    context = alone(medium.replace(transient=True), 10**9)
    context.spares_compiler = True
    assert Annealer(context).start_over(Schedule(), 100_000, 1).cost < rr.evaluate(medium).cost
    context.spares_compiler = False
    with pytest.raises(TypeError):
        Annealer(context).start_over(Schedule(), 100_000, 1)
