"""What is particular to each of the paper's heuristics."""

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.heuristics.j33 import path_relinking, tabu
from roadef_ray.heuristics.j33.annealing import Annealing, Thermostat
from roadef_ray.heuristics.j33.local_search import best_step, sample_size
from roadef_ray.heuristics.j33.path_relinking import PathRelinking
from roadef_ray.heuristics.j33.shakes import deep_shake, random_shake
from roadef_ray.heuristics.j33.vns import Vns
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from roadef_ray.search.solution import Solution
from tests.support import alone, true_cost


def test_reset_temperatures_halve_down_to_their_floor():
    thermostat = Thermostat.starting_at(1000, Annealing(reset_floor=0.1))
    rounds = [(thermostat.end_round(cost=5), thermostat.temperature) for _ in range(16 * 5)]
    assert [heat for was_reset, heat in rounds if was_reset] == [500, 250, 125, 100, 100]
    assert rounds[1][1] == pytest.approx(1000 * 0.97**2)


def test_improving_rounds_cool_on_and_move_less():
    thermostat = Thermostat.starting_at(1e6, Annealing())
    assert thermostat.move_probability == 0.8
    assert not any(thermostat.end_round(cost) for cost in range(1000, 0, -1))
    assert (thermostat.temperature, thermostat.move_probability) == (1, 0.2)
    thermostat.temperature = 1e3
    assert thermostat.move_probability == pytest.approx(0.4)


def test_annealing_starts_at_the_largest_sampled_difference():
    instance = rr.Instance(
        capacity=[[99], [99]], safety_capacity=[[0], [99]], requirement=[[5], [40]], original=[0, 0]
    )
    context = alone(instance, iterations=1)
    Annealing(start_samples=200).run(context)
    assert context.figures["temperature"] == 40


def test_k_cycles_while_nothing_improves():
    context = alone(rr.Instance(capacity=[[9], [9]], requirement=[[1]], original=[0]), 20_000)
    record, seen = context.record, []
    context.record = lambda trials=0, **figures: (record(trials), seen.extend(figures.values()))
    Vns(k_min=2, k_max=6, k_step=2).run(context)
    assert seen[:7] == [2, 4, 6, 2, 4, 6, 2]
    assert Vns().next_k(40, improved=True) == 1


def test_a_shake_takes_k_steps_or_gives_up(medium):
    context = alone(medium)
    random_shake(context.state, context.rng, 5, 1000, 1.0)
    assert (context.state.assignment != medium.original).sum() == 5
    stuck = alone(rr.Instance(capacity=[[9], [0]], requirement=[[1]], original=[0]))
    assert random_shake(stuck.state, stuck.rng, 5, 1000, 0.5) == 1000


def test_a_deep_shake_is_the_best_of_its_samples(medium):
    plain, deep, costs = alone(medium), alone(medium), []
    for _ in range(8):
        random_shake(plain.state, plain.rng, 4, 1000, 0.5)
        costs.append(plain.state.totals.cost)
        v.revert(plain.state)
    deep_shake(deep, 8, 4, 1000, 0.5)
    assert true_cost(medium, deep.state.assignment) == min(costs) < max(costs)


@pytest.mark.slow
def test_hill_climbing_stops_at_the_first_step_and_steepest_descent_looks_on(medium):
    context, found = alone(medium), {}
    for kind in ("first", "best", "block"):
        step, trials = best_step(
            context.state, context.rng, Vns(local_search=kind).sampling(medium)
        )
        found[kind] = (trials, v.cost_change(context.state, step))
    assert found["first"][0] < 100 and found["best"][0] == sample_size(medium)
    assert found["block"][0] % 400 == 0
    assert max(found["best"][1], found["block"][1]) < found["first"][1] < 0


@pytest.mark.slow
@pytest.mark.parametrize("aspiration", [True, False])
def test_a_tabu_step_is_refused_unless_it_gives_a_new_best(aspiration):
    instance = rr.Instance(
        capacity=[[9]] * 3, safety_capacity=[[2], [0], [9]], requirement=[[5]], original=[0]
    )
    state, tabu_list = (
        alone(instance).state,
        tabu.Tabu(tenure=3, aspiration=aspiration).tabu_list(instance),
    )

    def admits(target):
        step = v.move(state, 0, target)
        return tabu.admits(tabu_list, state, step, v.cost_change(state, step))

    tabu.take(tabu_list, state, v.move(state, 0, 1))
    tabu_list.clock.iteration = 3
    assert not admits(0)
    assert admits(2) == aspiration
    tabu_list.clock.iteration = 4
    assert admits(0)


def two_solutions(instance):
    contexts = [alone(instance, 300_000, seed) for seed in (1, 2)]
    for context in contexts:
        Annealing(start_temperature=1e5).run(context)
    return [context.best() for context in contexts]


@pytest.mark.parametrize("through_infeasible", [True, False])
def test_each_step_of_a_path_nears_the_guide(small, through_infeasible):
    entry, guide = two_solutions(small)
    context = alone(small)
    v.restore(context.state, entry.assignment)
    path = PathRelinking(through_infeasible=through_infeasible).path(
        context.state, guide.assignment
    )
    distance = entry.distance(guide)
    while distance:
        path_relinking.advance(context.state, path, context.rng, 1)
        if path.walk.is_blocked:
            break
        assert path.walk.distance == (context.state.assignment != guide.assignment).sum() < distance
        assert through_infeasible or rr.evaluate(small, context.state.assignment).feasible
        distance = path.walk.distance
    assert distance == 0 if through_infeasible else distance < entry.distance(guide)
    assert true_cost(small, context.state.kept) == path.walk.lowest


def test_relinking_crosses_an_infeasible_stretch():
    ring = rr.Instance(capacity=[[1]] * 3, requirement=[[1]] * 3, original=[0, 1, 2])
    for through_infeasible, left in [(False, 3), (True, 0)]:
        context = alone(ring)
        settings = PathRelinking(through_infeasible=through_infeasible, candidates=1)
        path = settings.path(context.state, np.array([1, 2, 0]))
        path_relinking.advance(context.state, path, context.rng, 9)
        assert (path.walk.distance, v.broken(context.state)) == (left, 0)


def test_relinking_works_only_once_an_entry_wakes_it(small):
    entry, other = two_solutions(small)
    idle = alone(small, link=LocalLink(Pool(other)))
    PathRelinking().run(idle)
    assert idle.trials == 0

    link = LocalLink(Pool(Solution(other.assignment, other.cost)))
    link.offer(entry)
    link.sample = lambda name, draw: other
    woken = alone(small, 200_000, link=link)
    PathRelinking().run(woken)
    assert woken.figures["paths"] >= 1
    assert true_cost(small, woken.best().assignment) < min(entry.cost, other.cost)
