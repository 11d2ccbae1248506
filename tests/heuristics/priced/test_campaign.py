"""Which anneals a divided search makes, and how they cool."""

import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.divided import campaign as campaigns
from roadef_ray.heuristics.priced.divided.campaign import Campaign
from roadef_ray.heuristics.priced.units import Units, sizes
from tests.support import alone


@pytest.fixture(scope="module")
def state_and_units():
    instance = rr.generate(2_000, 200, 6, seed=1)
    state = alone(instance).state
    return state, Units.of(instance, sizes(state))


def epochs(state_and_units, effort, *, has_start=False, reached=1.0):
    """Of one actor's run. Each anneal ends at `reached` times the cost that it began with."""
    state, units = state_and_units
    campaign, made = Campaign(units, has_start=has_start, has_limits=False), []
    for step in range(1_000):
        campaign.follow(1 - step / 1_000, effort, 1)
        if campaign.is_due:
            made.append(campaign.begin_next(state, int(reached * state.totals.cost)))
    return made


def in_long_anneal(state_and_units):
    state, units = state_and_units
    campaign = Campaign(units, has_start=False, has_limits=False)
    campaign.follow(1, 10**6, 1)
    while campaign.begin_next(state, state.totals.cost).length:
        pass
    return campaign


@pytest.mark.parametrize(("effort", "latest"), [(100, 0.8), (1_500, 0.95), (10**6, 0.99)])
def test_a_hurried_anneal_leaves_time_for_its_repair(state_and_units, effort, latest):
    *_, anneal, improving = epochs(state_and_units, effort)
    assert latest - 0.01 < anneal.until <= latest + 1e-9 and improving.schedule is None


@pytest.mark.parametrize("has_start", [False, True])
def test_a_poor_short_anneal_is_followed_by_a_long_one_like_it(state_and_units, has_start):
    short, long, _ = epochs(state_and_units, 5_000, has_start=has_start, reached=2)
    assert long.schedule == short.schedule and short.until < 0.1 < 0.9 < long.until


def test_a_start_that_is_easily_beaten_gets_a_warm_anneal(state_and_units):
    short, long, _ = epochs(state_and_units, 10**4, has_start=True, reached=0.9)
    assert long.schedule.hottest > 5 * short.schedule.hottest


def test_little_waste_gets_a_second_look_before_the_long_anneal(state_and_units, monkeypatch):
    monkeypatch.setattr(campaigns, "waste_share", lambda *_: 0.01)
    glance, sounding, long, _ = epochs(state_and_units, 5_000)
    assert glance.until < sounding.until - sounding.since < 0.1 < 0.9 < long.until


def test_a_long_run_takes_interim_solutions_but_none_just_before_its_end(state_and_units):
    campaign, taken = in_long_anneal(state_and_units), []
    for step in range(980):
        campaign.follow(1 - step / 1_000, 10**6, 1)
        taken += [campaign.progress] * campaign.takes_interim()
    assert 15 < len(taken) < 20 and taken[0] < 0.1 and taken[-1] < 0.97


@pytest.mark.parametrize("has_start", [False, True])
def test_an_anneal_starts_over_unless_it_has_a_start(state_and_units, has_start):
    *anneals, _ = epochs(state_and_units, 5_000, has_start=has_start)
    assert [anneal.starts_over for anneal in anneals] == [not has_start] * 2


def test_with_long_rounds_an_anneal_is_cold_while_parts_can_still_come_back(state_and_units):
    campaign = in_long_anneal(state_and_units)
    campaign.follow(0.2, 10**6, 1)
    assert campaign.epoch.fraction < 0.85
    for _ in range(20):
        campaign.note_round(since=0.65)
    campaign.follow(0.2, 10**6, 1)
    assert campaign.epoch.fraction == 1


def test_an_anneal_that_more_actors_join_gets_warmer_again(state_and_units):
    campaign = in_long_anneal(state_and_units)
    anneal = campaign.epoch
    campaign.follow(0.5, 10**6, 1)
    assert anneal.fraction == pytest.approx(0.5, abs=0.01)
    campaign.follow(0.5, 10**6, 4)
    assert anneal.fraction == pytest.approx(0.2, abs=0.01)
