import pytest

import roadef_ray as rr
from roadef_ray.cluster import restarts
from roadef_ray.cluster.replay import UnsafeStep, replay
from tests.planning.clusters import memory

GUESTS = [(0, 50), (1, 40), (1, 15), (2, 45), (2, 10)]


def test_a_total_of_free_room_is_not_enough():
    plan = rr.plan(memory([100] * 3, GUESTS, survive=True))
    assert plan.moves == 1 and plan.optimal and sorted(plan.failover) == ["m0", "m1", "m2"]


def test_today_is_judged_with_no_move():
    plan = rr.plan(memory([100] * 3, GUESTS, survive=True, max_moves=0))
    (entry,) = plan.unresolved
    assert entry[:3] == ("survive", "p0", "m0") and "5 more memory on m1" in entry.reason
    assert plan.optimal and sorted(plan.failover) == ["m1", "m2"]


def test_pack_keeps_a_machine_in_use_for_the_restarts():
    plan = rr.plan(memory([9] * 3, [(0, 1), (1, 1), (2, 1)], survive=True, goal="pack"))
    assert len(plan.emptied) == 1 and not plan.unresolved


def test_pinned_processes_and_daemons_need_no_restart():
    guests = [(0, 8, {"pinned": True}), (1, 8, {"daemon": True})]
    assert rr.plan(memory([9, 9], guests, survive=True)).failover == {"m0": {}}


@pytest.mark.parametrize("looks", [0, 20_000])
@pytest.mark.parametrize(("rooms", "is_survived"), [((7, 6), True), ((5, 5, 3), False)])
def test_what_first_fit_leaves_open_is_settled(looks, rooms, is_survived, monkeypatch):
    monkeypatch.setattr(restarts, "_LOOKS_FOR_ONE", looks)
    guests = [(0, size) for size in ((6, 4, 3) if is_survived else (4, 4, 4))]
    plan = rr.plan(memory([13, *rooms], guests, survive=True, max_moves=0))
    assert ("m0" in plan.failover) == is_survived and plan.optimal
    assert "tried" not in str(plan.unresolved)


def said(cluster):
    plan = rr.plan(cluster.replace(max_moves=0))
    return "\n".join([*plan.remarks, *(entry.reason for entry in plan.unresolved)])


@pytest.mark.parametrize(
    ("process", "rules", "cause", "left_out"),
    [
        ({"service": "db"}, {"per_machine": 1}, "db allows 1 per machine", "per_machine"),
        ({"service": "db"}, {"per_location": 1}, "db allows 1 per location", "per_location"),
        ({"service": "db"}, {"max_skew": 1}, "the spread of db", "max_skew"),
        ({"service": "web"}, {"avoids": "web"}, "db avoids web", "avoids"),
        ({"pinned": True, "restart_needs": ["its disks"]}, {}, "has its disks", "1 pinned process"),
    ],
)
def test_a_strict_restart_heeds_what_a_plain_one_says_it_leaves_out(
    process, rules, cause, left_out
):
    cluster = memory([9, 9], [(0, 1, process), (1, 1, {"service": "db"})], services={"db": rules})
    assert f"leaves out: {left_out}" in said(cluster.replace(survive=True))
    strict = cluster.replace(survive="strict")
    assert cause in said(strict)
    with pytest.raises(UnsafeStep, match="if m0 fails"):
        replay(strict, [], {0: {0: 1}})


def test_the_verdict_gives_the_whole_shortfall_or_the_headroom():
    def cluster(each):
        return memory([100] * 3, [(m, 15) for m in range(3) for _ in range(each)], survive=True)

    assert "all other machines together lack 70 of memory" in said(cluster(6))
    assert "the least headroom that is left then: 20 of memory if m0 fails" in said(cluster(4))
