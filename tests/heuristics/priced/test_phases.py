"""Which anneals a divided search makes, and how they cool."""

from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from roadef_ray.heuristics.priced.divided.checkpoint import Anneal
from roadef_ray.heuristics.priced.divided.phases import Phase, Phases, schedule_of
from roadef_ray.heuristics.priced.traits import Traits

PROCESSES = 50_000
INSTANCE = SimpleNamespace(process_count=PROCESSES, machine_count=5_000)
WASTEFUL = Traits(
    is_plan=False,
    has_transients=True,
    moves_are_dear=False,
    is_divided=True,
    waste_share=0.1,
    waste_ratio=1e4,
)


class Made(NamedTuple):
    anneal: Anneal
    since: float
    until: float


def anneals(effort, reached=1.0, **traits):
    """Of one actor's run. Each ends at `reached` times the cost that it began with."""
    phases, made = Phases(INSTANCE), []
    for step in range(1_000):
        phases.follow(1 - step / 1_000, effort * PROCESSES, 1)
        if phases.is_due:
            assert phases.go_on(replace(WASTEFUL, **traits), 100, 100, 100 * reached)
            if phases.phase is Phase.ANNEAL:
                made.append(Made(phases.anneal, phases.progress, phases.until))
    assert phases.phase is Phase.IMPROVE
    return made


def in_long_anneal():
    phases = Phases(INSTANCE)
    follow(phases, 1)
    while not phases.anneal or phases.anneal.length:
        phases.go_on(WASTEFUL, 100, 100, 100)
    return phases


def follow(phases, budget, actors=1):
    phases.follow(budget, 10**6 * PROCESSES, actors)


@pytest.mark.parametrize(("effort", "latest"), [(30, 0.8), (1_500, 0.985), (10**6, 0.99)])
def test_a_hurried_anneal_leaves_time_for_its_repair(effort, latest):
    assert latest - 0.01 < anneals(effort)[-1].until <= latest + 1e-9


@pytest.mark.parametrize("has_start", [False, True])
def test_a_poor_short_anneal_is_followed_by_a_long_one_like_it(has_start):
    short, long = anneals(5_000, reached=2, has_good_start=has_start)
    assert long.anneal.row == short.anneal.row and short.until < 0.1 < 0.9 < long.until


def test_a_start_that_is_easily_beaten_gets_a_warm_anneal():
    short, long = anneals(10**4, reached=0.9, has_good_start=True)
    assert schedule_of(long.anneal).hottest > 5 * schedule_of(short.anneal).hottest


def test_an_anneal_gets_colder_once_little_waste_is_left():
    phases = in_long_anneal()
    knees = [phases.anneal.knee_temperature]
    for share in (0.004, 0.1):
        phases.note_waste(share)
        knees.append(schedule_of(phases.anneal).knee_temperature)
    assert knees[0] > 2 * knees[1] == 2 * knees[2]


def test_a_long_run_takes_interim_solutions_but_none_just_before_its_end():
    phases, taken = in_long_anneal(), []
    for step in range(980):
        follow(phases, 1 - step / 1_000)
        taken += [phases.progress] * phases.takes_interim()
    assert 15 < len(taken) < 20 and taken[0] < 0.1 and taken[-1] < 0.975


def test_with_long_rounds_an_anneal_is_cold_while_parts_can_still_come_back():
    phases = in_long_anneal()
    follow(phases, 0.2)
    assert phases.anneal.fraction < 0.85
    for _ in range(20):
        phases.note_round(since=0.6)
    follow(phases, 0.2)
    assert phases.anneal.fraction == 1


def test_an_anneal_that_more_actors_join_gets_warmer_again():
    phases = in_long_anneal()
    follow(phases, 0.5)
    assert phases.anneal.fraction == pytest.approx(0.5, abs=0.01)
    follow(phases, 0.5, actors=4)
    assert phases.anneal.fraction == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("done", "fraction", "row", "goes_on_at"),
    [
        (1, 0.5, "divided", 0.5),
        (1, 0.1, "divided", 0.1),
        (1, 1, "divided, continued", 0),
        (1 / 9, 1, "divided", 0.1),
        (100, 1, "divided", 0.99),
    ],
)
def test_a_resumed_anneal_fits_its_heat_to_the_time_that_is_left(done, fraction, row, goes_on_at):
    phases = Phases(INSTANCE)
    phases.resume(Anneal("divided", 1e-3, 100, effort=done * 10**6, fraction=fraction))
    follow(phases, 1)
    assert phases.anneal.row == row
    assert phases.anneal.fraction == pytest.approx(goes_on_at, abs=0.01)


def test_a_dense_instance_is_reheated_on_its_own_schedule():
    phases = Phases(SimpleNamespace(process_count=PROCESSES, machine_count=500))
    phases.resume(Anneal("divided, continued", 1e-3, 100, effort=1, fraction=1))
    follow(phases, 1)
    assert phases.anneal.row == "divided, dense"
