import pytest

import roadef_ray as rr
from roadef_ray.cluster import restarts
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
