import pytest

import roadef_ray as rr
from tests.planning.clusters import memory, moves


def pair(hosts, first, second, **rules):
    guests = [(machine, size, {"groups": "g"} | more) for machine, size, more in (first, second)]
    return rr.plan(memory(hosts, guests, groups={"g": {"together": True} | rules}))


def test_a_pair_leaves_in_one_batch_and_counts_as_one_move():
    plan = pair([{"memory": 9, "state": "drain"}, 5, 9], (0, 4, {}), (0, 4, {}), moves_at_once=1)
    assert len(plan.batches) == 1 and [move[1] for move in moves(plan)] == ["m2", "m2"]


def test_a_split_pair_meets_on_a_third_machine_if_it_must():
    plan = pair([5, 5, 9], (0, 4, {}), (1, 4, {}))
    assert plan.moves == 2 and plan.optimal and not plan.unresolved


@pytest.mark.parametrize(
    ("size", "more", "rules", "reason"),
    [
        (1, {}, {"per_machine": 1}, "together clashes with per_machine"),
        (6, {}, {}, "too large for any machine: it needs 12 of memory"),
        (1, {"pinned": True}, {}, "for p0, it is pinned; for p1, it is pinned"),
    ],
)
def test_rules_that_clash_are_named(size, more, rules, reason):
    plan = pair([9, 9], (0, size, more), (1, size, more), **rules)
    (entry,) = plan.unresolved
    assert entry.rule == "together" and reason in entry.reason and plan.optimal
