"""From an instance to its traits, and from those to a schedule."""

from dataclasses import replace

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.table import (
    FRUGAL,
    LEAN,
    MILD,
    PLAIN,
    SPARING,
    TABLE,
    THRIFTY,
    row_for,
)
from roadef_ray.heuristics.priced.traits import Traits
from roadef_ray.heuristics.priced.whole.starts import Starts
from roadef_ray.kernels.state.solution import restore
from tests.support import alone

ORDINARY = Traits(
    is_plan=False, has_transients=False, moves_are_dear=False, waste_share=0.005, waste_ratio=1_000
)
CASES = {
    "divided, continued": {"is_divided": True, "has_good_start": True},
    "divided, dense": {"is_divided": True, "is_dense": True},
    "divided": {"is_divided": True, "moves_are_dear": True},
    "dear moves": {"moves_are_dear": True, "waste_ratio": 0},
    "bound met": {"is_divided": True, "waste_share": 0, "waste_ratio": 0, "is_hurried": True},
    "too thrifty": {"waste_share": 0.2, "follows_thrifty": True},
    "tight": {"waste_share": 0.2, "is_hurried": True},
    "hurried": {"is_hurried": True, "effort": 1_000},
    "near the bound": {"waste_ratio": 20},
    "far from the bound": {"is_divided": True, "service_share": 0.5},
}


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row.name)
def test_each_row_can_be_reached(row):
    assert row_for(replace(ORDINARY, **CASES[row.name])) is row


@pytest.mark.parametrize(
    ("traits", "row"),
    [
        ({}, "divided, dense"),
        ({"is_dense": False}, "far from the bound"),
        ({"is_dense": False, "has_good_start": True}, "divided, continued"),
        ({"waste_ratio": 20}, "near the bound"),
        ({"waste_share": 5e-4}, "far from the bound"),
    ],
)
def test_little_waste_pays_in_parts_only_if_dense_or_begun_and_far_above_the_move_cost(traits, row):
    dense = replace(ORDINARY, is_divided=True, is_dense=True, waste_share=0.002)
    assert row_for(replace(dense, **traits)).name == row


@pytest.mark.parametrize(("processes", "is_dense"), [(100, False), (1_000, True)])
def test_an_instance_with_many_processes_a_machine_is_dense(processes, is_dense):
    assert Annealer(alone(rr.generate(processes, 10))).traits.is_dense is is_dense


@pytest.mark.parametrize("first", [PLAIN, MILD, LEAN, THRIFTY])
def test_anneals_that_end_near_the_bound_try_both_middle_schedules(first):
    row = row_for(replace(ORDINARY, waste_ratio=20))
    second = row.schedule_after(first)
    assert {second, row.schedule_after(second)} == {MILD, LEAN}


def test_anneals_that_meet_the_bound_get_thriftier_one_step_at_a_time():
    row = row_for(replace(ORDINARY, waste_ratio=0))
    lasts = (PLAIN, MILD, LEAN, SPARING, THRIFTY)
    assert list(map(row.schedule_after, lasts)) == [MILD, LEAN, SPARING, THRIFTY, THRIFTY]
    assert (row.schedule_after(None), row.schedule_after(FRUGAL)) == (THRIFTY, SPARING)


def test_a_thrifty_anneal_that_misses_the_bound_is_followed_by_the_next_thriftiest(monkeypatch):
    instance = rr.Instance(
        capacity=[[10**6], [10**6]],
        safety_capacity=[[0], [10**6]],
        requirement=[[10**5], [10**5]],
        original=[0, 0],
    )
    context, schedules = alone(instance, 1_000_000), []

    def start_over(annealer, schedule, trials, until):
        schedules.append(schedule)
        assignment = [1, 0] if schedule is THRIFTY else [1, 1]
        solution = rr.Solution(np.array(assignment), rr.evaluate(instance, assignment).cost)
        restore(annealer.state, assignment)
        context.offer_kept()
        return solution

    monkeypatch.setattr(Annealer, "start_over", start_over)
    Starts(Annealer(context), lambda progress: progress, 10**9, 0.5).run(builds_on_best=False)
    assert schedules == [MILD, THRIFTY, SPARING]


def test_traits_are_measured_on_a_solution():
    instance = rr.Instance(
        capacity=[[100], [100]],
        safety_capacity=[[0], [100]],
        requirement=[[30], [10]],
        original=[0, 0],
        process_move_cost=2,
        service_move_weight=8,
    )
    traits = Annealer(alone(instance)).traits_of(rr.Solution([1, 0], 20))
    assert (traits.waste_share, traits.waste_ratio, traits.service_share) == (0.25, 1, 0.4)


@pytest.mark.parametrize(("weight", "row"), [(1, "tight"), (10**6, "dear moves")])
def test_a_search_notes_the_row_that_it_chose(weight, row):
    context = alone(rr.generate(500, 50, 12, seed=1).replace(process_move_weight=weight), 10**6)
    Adaptive().run(context)
    assert context.schedules == (row,)
