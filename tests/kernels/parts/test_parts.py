"""Lending machines, cutting them out, and taking their moves back."""

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.heuristics.j33.shakes import random_shake
from roadef_ray.kernels.jit.arrays import indices
from roadef_ray.kernels.jit.rng import stream
from roadef_ray.kernels.parts import leases
from roadef_ray.kernels.parts.cutting import Cutter
from roadef_ray.kernels.parts.excerpt import Excerpter
from roadef_ray.kernels.parts.settling import settle
from roadef_ray.kernels.state import batch
from tests.support import alone, tangled_instance

NONE_URGENT = np.arange(0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_part_judges_each_step_as_the_whole_does(seed):
    instance = tangled_instance(seed, machines=8, processes=24)
    context = alone(instance, seed=seed)
    whole = context.state
    random_shake(whole, context.rng, 20, 10_000, 0.5)
    machines = np.sort(context.generator.choice(8, 5, replace=False))
    processes = np.flatnonzero(np.isin(whole.assignment, machines))
    part = Cutter(instance).state(Excerpter(whole).part(machines, indices(processes)))
    for trial in range(300):
        step = v.random_step(part, context.rng, trial % 2 == 0)
        process = processes[step.process]
        if step.partner < 0:
            same = v.move(whole, process, machines[step.target])
        else:
            same = v.exchange(whole, process, processes[step.partner])
        assert v.cost_change(part, step) == v.cost_change(whole, same)
        assert v.is_feasible(part, step) == v.is_feasible(whole, same)
        if v.is_feasible(part, step):
            v.apply(part, step)
            v.apply(whole, same)


def test_two_parts_that_use_the_same_slack_do_not_break_the_spread():
    instance = rr.Instance(
        capacity=[[9]] * 5,
        requirement=[[1]] * 4,
        original=[0, 1, 2, 2],
        service=[0, 0, 0, 1],
        location=[0, 1, 2, 0, 0],
        spread_min=[2, 0],
    )
    state = alone(instance).state
    settle(state, np.array([1]), np.array([3]), False)
    settle(state, np.array([2, 3]), np.array([4, 4]), False)
    assert state.assignment.tolist() == [0, 3, 2, 4]


def test_only_the_move_that_is_to_blame_is_taken_back():
    """Service 0 needs service 1, whose one process leaves the neighbourhood."""
    instance = rr.Instance(
        capacity=[[9]] * 4,
        requirement=[[1]] * 2,
        original=[0, 1],
        service=[0, 1],
        neighbourhood=[0, 0, 0, 1],
        dependencies=[(0, 1)],
    )
    state = alone(instance).state
    settle(state, np.array([0, 1]), np.array([2, 3]), False)
    assert state.assignment.tolist() == [2, 1]


def test_an_overloaded_machine_is_lent_with_the_homes_of_its_guests():
    instance = rr.Instance(capacity=[[9]] * 50, requirement=[[6], [5], [1]], original=[30, 40, 7])
    state = alone(instance).state
    for process in (0, 1):
        batch.force(state, v.move(state, process, 7))
    book = leases.register(np.array([2, 1, 0]), instance.original, 50)
    leases.enrol_all(book, state.assignment)
    leases.lend(book, state.loads, stream(np.random.default_rng(0)), (3, 99), 0, np.array([7]))
    assert book.machines[:3].tolist() == [7, 30, 40]


def test_the_register_follows_any_moves_and_outlasts_its_shelves():
    """Processes crowd onto one machine after the other, while a second lease stays out."""
    instance, generator = rr.generate(300, 24, 1), np.random.default_rng(0)
    state, rng = alone(instance).state, stream(generator)
    assignment, book = state.assignment, leases.register(np.arange(300), instance.original, 24)
    leases.enrol_all(book, assignment)
    out, ends = [], []
    for _ in range(400):
        gate = int(generator.integers(100))
        found, residents = leases.lend(book, state.loads, rng, (8, 999), gate, NONE_URGENT)
        machines, ranks = book.machines[:found].copy(), np.sort(book.ranks[:residents])
        hosted = np.flatnonzero(np.isin(assignment, machines))
        assert ranks.tolist() == hosted[hosted >= gate].tolist()
        out.append((machines, ranks))
        if len(out) == 2:
            machines, ranks = out.pop(0)
            assignment[ranks] = generator.choice(machines[:2], len(ranks))
            book.is_lent[machines] = False
            leases.enrol(book, assignment, machines, ranks)
            ends.append(int(book.length.shelved))
    assert min(np.diff(ends)) < 0 and max(ends) <= len(book.residents)
