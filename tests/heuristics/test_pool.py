import numpy as np

from roadef_ray.heuristics.pool import Pool, PoolSettings, Solution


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
    rules = pool(quality_size=0, diverse_size=2)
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
    rules = pool()
    for args in [(102, 9), (108, 20), (101, 14)]:
        rules.offer(solution(*args))
    assert rules.offer(solution(95, 10))
    assert rules.best.cost == 95
    assert costs(rules.quality) == [100, 101, 108]
    assert costs(rules.diverse) == [100, 101, 102]
