import itertools

import numpy as np
import pytest

from roadef_ray.search.pool import Pool, PoolSettings
from roadef_ray.search.solution import Solution


def solution(cost, ones):
    return Solution(np.array([1] * ones + [0] * (20 - ones)), cost)


def costs(members):
    return [member.cost for member in members]


def pool(**settings):
    return Pool(solution(100, 0), PoolSettings(**settings))


def test_the_quality_set_holds_the_cheapest_at_least_two_moves_away():
    rules = pool(quality_size=2, diverse_size=0)
    entered = [rules.offer(solution(*args)) for args in [(101, 1), (130, 2), (120, 3), (110, 4)]]
    assert entered == [False, True, True, True]
    assert costs(rules.quality) == [110, 120]
    assert not rules.offer(solution(125, 5))
    assert rules.could_take(119) and not rules.could_take(121)


def test_the_diverse_set_holds_the_most_distant_that_are_good_enough():
    rules = pool(quality_size=0, diverse_size=2, diversity="from_best")
    for args in [(101, 3), (109, 9), (111, 20), (105, 6)]:
        rules.offer(solution(*args))
    assert costs(rules.diverse) == [109, 105]


def test_duplicates_stay_out():
    rules = pool()
    assert rules.offer(solution(105, 5))
    assert not rules.offer(solution(105, 5))
    assert not rules.offer(solution(100, 0))
    assert rules.offer(solution(105, 6))


def test_a_new_best_rebuilds_both_sets():
    rules = pool(diversity="from_best")
    for args in [(102, 9), (108, 20), (101, 14)]:
        rules.offer(solution(*args))
    assert rules.offer(solution(95, 10))
    assert rules.best.cost == 95
    assert costs(rules.quality) == [100, 101, 108]
    assert costs(rules.diverse) == [100, 101, 102]


def test_of_two_diverse_neighbours_the_cheaper_stays_however_much_room_there_is():
    rules = pool(quality_size=0)
    for args in [(105, 20), (104, 19), (106, 18), (107, 10), (103, 1)]:
        rules.offer(solution(*args))
    assert costs(rules.diverse) == [104, 107]


def test_a_full_diverse_set_is_spread_far_more_widely_than_by_the_papers_rule():
    def nearest_pair(diversity):
        rng = np.random.default_rng(0)
        centres = [rng.integers(2, size=400) * (np.arange(400) < 100 + 30 * n) for n in range(10)]
        rules = Pool(
            Solution(np.zeros(400), 100), PoolSettings(diversity=diversity, diverse_size=6)
        )
        for centre in rng.permutation(20 * centres):
            rules.offer(Solution(centre ^ (rng.random(400) < 0.01), rng.integers(101, 110)))
        assert len(rules.diverse) == 6
        return min(a.distance(b) for a, b in itertools.combinations(rules.diverse, 2))

    assert nearest_pair("pairwise") > 40 > 10 > nearest_pair("from_best")


@pytest.mark.parametrize(("factor", "admitted"), [(None, [1_010]), (1.1, [1_050, 1_010])])
def test_good_enough_goes_by_the_cost_above_the_bound_unless_it_is_given(factor, admitted):
    rules = Pool(solution(1_000, 0), PoolSettings(good_enough=factor), bound=800)
    for args in [(1_010, 10), (1_050, 20)]:
        rules.offer(solution(*args))
    assert costs(rules.diverse) == admitted


def test_restored_sets_are_the_same_and_earn_no_credit():
    rules = pool()
    for args in [(102, 9), (108, 20), (95, 14), (101, 3)]:
        rules.offer(solution(*args))
    again = Pool(rules.best)
    again.restore(rules.sets)
    assert again.sets == rules.sets and again.diverse and not again.entered
