"""What is particular to the heuristics of the default portfolio."""

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.heuristics.j33.annealing import Annealing
from roadef_ray.heuristics.j33.shakes import random_shake
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided.messages import Cooling
from roadef_ray.heuristics.priced.divided.part_annealer import PartAnnealer
from roadef_ray.heuristics.priced.merging import merge
from roadef_ray.heuristics.priced.priced_annealing import MoveTrimming, PricedAnnealing
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.table import LEAN, MILD, THRIFTY
from roadef_ray.heuristics.priced.units import stranded
from roadef_ray.heuristics.priced.whole.service_limit import ServiceLimit
from roadef_ray.kernels.state.batch import broken, force, send_home
from tests.support import (
    alone,
    needs_shared,
    shared_cases,
    tangled_instance,
    true_cost,
    write_instance,
)


def best_cost(heuristic, instance, iterations):
    context = alone(instance, iterations)
    heuristic.run(context)
    return true_cost(instance, context.best().assignment)


@pytest.mark.slow
def test_priced_capacity_passes_through_full_machines():
    """The big process fits only once both small ones have left, and they have nowhere to wait."""
    instance = rr.Instance(
        capacity=[[10, 9], [10, 9]],
        safety_capacity=[[10, 0], [10, 9]],
        requirement=[[10, 9], [5, 0], [5, 0]],
        original=[0, 1, 1],
    )
    assert best_cost(Annealing(), instance, 100_000) == 9
    assert best_cost(PricedAnnealing(), instance, 100_000) == 0


@pytest.mark.slow
def test_priced_dependencies_move_services_that_need_each_other():
    instance = rr.Instance(
        capacity=[[10], [10]],
        safety_capacity=[[0], [10]],
        requirement=[[4], [4]],
        original=[0, 0],
        neighbourhood=[0, 1],
        dependencies=[(0, 1), (1, 0)],
    )
    assert best_cost(Annealing(), instance, 100_000) == 8
    assert best_cost(PricedAnnealing(), instance, 100_000) == 0


def test_move_trimming_reaches_the_bound_with_fewer_moves():
    instance = rr.generate(2000, 20, 2, seed=2)
    bound = rr.lower_bound(instance)
    plain, trimmed = (best_cost(h, instance, 10**7) for h in (PricedAnnealing(), MoveTrimming()))
    assert trimmed - bound < (plain - bound) / 2


@pytest.mark.parametrize("seed", range(5))
def test_an_anneal_too_short_for_its_prices_is_repaired(medium, seed):
    context = alone(medium, 10**9, seed)
    found = Annealer(context).start_over(Schedule(price_growth=0.01), 300_000, until=1)
    assert true_cost(medium, found.assignment) == found.cost < 0.7 * rr.evaluate(medium).cost


def test_merging_takes_the_better_parts_and_spares_the_constraints():
    instance = rr.Instance(
        capacity=[[9]] * 6,
        safety_capacity=[[0], [9], [0], [9], [0], [9]],
        requirement=[[1], [2], [4]],
        original=[0, 2, 4],
        service=[0, 1, 0],
        location=[0, 1, 2, 3, 4, 1],
        spread_min=[2, 0],
    )
    state = alone(instance).state
    v.restore(state, [1, 2, 4])
    merge(state, np.array([1, 3, 5]))
    assert state.kept.tolist() == [1, 3, 4]
    merge(state, instance.original)
    assert state.totals.kept_cost == true_cost(instance, state.kept) == 4


@pytest.mark.slow
def test_the_search_does_not_depend_on_the_unit_of_cost(medium):
    # On the small instance, one lucky placement changes the gap threefold.
    weights = ("load_weight", "process_move_weight", "service_move_weight", "machine_move_weight")
    scaled = medium.replace(
        balance=medium.balance * [1, 1, 1, 1000],
        **{name: 1000 * getattr(medium, name) for name in weights},
    )
    plain, dear = (
        np.mean([best_cost(Adaptive(), each, 10**7 + n) for n in range(3)]) - rr.lower_bound(each)
        for each in (medium, scaled)
    )
    assert dear / 1000 == pytest.approx(plain, rel=0.3)


@pytest.mark.slow
@needs_shared
def test_the_search_finds_the_optimum_of_every_tiny_case(tmp_path):
    cases = shared_cases("optimum-cases.jsonl")
    assert len(cases) == 60
    for case in cases:
        instance = rr.read_instance(*write_instance(tmp_path, case["model"], case["original"]))
        assert best_cost(Adaptive(), instance, 600_000) == case["optimum"]


def test_an_anneal_of_thousands_of_machines_is_not_lost_to_a_few_overloads():
    instance = rr.generate(20_000, 2_000, 12)
    found = Annealer(alone(instance, 10**9)).start_over(Schedule(), 2_000_000, until=1)
    assert true_cost(instance, found.assignment) < 0.5 * rr.evaluate(instance).cost


@pytest.mark.parametrize("seed", range(30))
def test_sending_a_process_home_keeps_conflict_and_spread(seed):
    instance = tangled_instance(seed, processes=20, resources=1)
    context = alone(instance.replace(capacity=np.full((6, 1), 10**6), dependencies=[]))
    random_shake(context.state, context.rng, 100, 10_000, 0.5)
    chosen = np.arange(0, 20, 4)
    send_home(context.state, chosen)
    assert (context.state.assignment[chosen] == instance.original[chosen]).all()
    assert true_cost(context.instance, context.state.assignment) == context.state.totals.cost


@pytest.mark.slow
def test_a_dear_service_move_cost_is_brought_down_from_where_an_anneal_left_it(medium):
    instance = medium.replace(service_move_weight=rr.evaluate(medium).cost // 200)
    annealer = Annealer(context := alone(instance, 10**9))
    annealer.start_over(Schedule(), 2_000_000, until=1)
    most, cost = int(context.state.move_costs.most.moved), context.best().cost
    limit = ServiceLimit(annealer)
    limit.descend(MILD)
    limit.prepare(may_fail=False)
    assert context.state.move_costs.most.moved < most and context.best().cost < cost


def test_where_moves_are_dear_no_short_anneal_is_careless_of_them(medium, monkeypatch):
    """Its repair could take a short run's whole time."""
    instance = medium.replace(service_move_weight=rr.evaluate(medium).cost // 20)
    start_over, schedules = Annealer.start_over, set()

    def note(annealer, schedule, *limits):
        schedules.add(schedule)
        return start_over(annealer, schedule, *limits)

    monkeypatch.setattr(Annealer, "start_over", note)
    Adaptive().run(alone(instance, 1_000_000))
    assert schedules == {LEAN, THRIFTY}


@pytest.mark.slow
def test_dear_moves_do_not_trap_the_search_in_the_thriftiest_schedule():
    costs = np.random.default_rng(1).integers(1, 10, 5000)
    instance = rr.generate(5000, 100, 6, 2).replace(
        process_move_cost=costs, process_move_weight=10**5
    )
    assert best_cost(Adaptive(), instance, 40_000_000) < best_cost(
        MoveTrimming(), instance, 40_000_000
    )


def test_a_repair_ends_as_soon_as_nothing_is_broken():
    instance = rr.Instance(capacity=[[9]] * 50, requirement=[[6], [5]], original=[30, 40])
    annealer = Annealer(alone(instance, 10**9))
    force(annealer.state, v.move(annealer.state, 0, 40))
    annealer.choose(50)
    annealer.capacity_prices[:] = 100
    annealer.repair()
    assert not broken(annealer.state) and 0 < annealer.context.trials < 3_000


def test_rent_keeps_bulky_processes_at_home(medium):
    instance = medium.replace(transient=True)

    def bulk_away(transient_penalty):
        annealer = PartAnnealer(alone(instance, 10**9))
        annealer.choose(instance.machine_count)
        schedule = Schedule(transient_penalty=transient_penalty)
        annealer.cool(Cooling(0, "divided", schedule, 0, 0.5), 300_000, due=0)
        is_away = annealer.state.assignment != instance.original
        return annealer.units.bulks(annealer.state)[is_away].sum()

    assert bulk_away(5) < 0.5 * bulk_away(0)


def test_a_process_strands_what_it_holds_of_a_scarce_transient_resources_safety_capacity():
    instance = rr.Instance(
        capacity=[[100] * 3] * 2,
        safety_capacity=[[80, 80, 80], [0, 0, 80]],
        requirement=[[70] * 3, [10] * 3, [50] * 3],
        original=[0, 0, 1],
        transient=[1, 0, 1],
        load_weight=2,
    )
    assert stranded(instance).tolist() == pytest.approx([2 * (70 - 17), 0, 0])


def test_the_price_of_a_link_falls_more_slowly_than_that_of_capacity(medium):
    """A link that breaks again once it is cold has no way out."""
    (stage,) = Schedule().stages(Annealer(alone(medium)).units, 0.3, 0.31, 1)
    assert stage["price_fall"] < stage["link_fall"] < 1
