import threading

import pytest

import roadef_ray as rr
from tests.planning.clusters import memory


def downs(roll):
    return [each.down for each in roll.rounds if each.down]


def reasons(roll):
    return {(entry.machine, entry.process): entry.reason for entry in roll.unresolved}


def test_only_what_is_on_the_first_machine_moves_twice():
    roll = rr.roll(memory([100] * 3, [(0, 10)] * 4 + [(1, 10)] * 2 + [(2, 10)] * 3))
    assert downs(roll)[0] == ["m1"] and len(downs(roll)) == roll.least_rounds == 3
    assert roll.moves == roll.least_moves == 11 and roll.optimal and roll.stop_reason == "optimal"


def test_a_dear_process_moves_once_though_more_others_then_move_twice():
    roll = rr.roll(memory([100] * 2, [(0, 10, {"move_cost": 9}), (1, 10), (1, 10)]))
    assert downs(roll) == [["m1"], ["m0"]] and (roll.moves, roll.least_moves) == (5, 4)
    assert roll.optimal


def test_among_equal_rolls_the_one_that_ends_with_its_wishes_is_taken():
    machines = [{"memory": 9, "labels": [name]} for name in "abcd"]
    sizes = [(0, 1), (1, 1), (2, 1, {"prefers": ["d"]}), (3, 1, {"move_downtime": True})]
    roll = rr.roll(memory(machines, sizes))
    assert roll.moves == 5 and roll.after.placement[2] == 3
    assert roll.remarks == ["downtime in 1 move, of p3"]


def test_the_first_round_is_the_short_one():
    roll = rr.roll(memory([100] * 5, [(m, 10) for m in range(5)]), at_once=2)
    assert list(map(len, downs(roll))) == [1, 2, 2] and roll.moves == 6 and roll.optimal


def test_room_and_per_machine_limit_how_many_are_down_together():
    full = memory([100] * 6, [(m, 60) for m in range(6)] + [(m, 5) for m in range(6)])
    assert len(downs(rr.roll(memory([100] * 6, [(m, 20) for m in range(6)] * 3), at_once=6))) == 3
    assert "m0" in {machine for machine, _ in reasons(rr.roll(full))}
    db = [(m, 1, {"service": "db"}) for m in range(4)]
    roll = rr.roll(memory([100] * 6, db, services={"db": {"per_machine": 1}}), at_once=6)
    assert len(downs(roll)) == roll.least_rounds == 3


def test_a_scarce_label_raises_the_bound():
    machines = [{"memory": 100, "labels": ["gpu"]}] * 2 + [100] * 40
    sizes = [(m, 1, {"needs": ["gpu"]}) for m in (0, 0, 1, 1, 1)] + [(3, 1)]
    roll = rr.roll(memory(machines, sizes))
    assert roll.moves == roll.least_moves == 8 and roll.optimal


def test_small_processes_make_way_for_a_large_one():
    cluster = memory([100] * 3, [(0, 70), (1, 25), (1, 25), (2, 25), (2, 25)])
    roll = rr.roll(cluster, machines=["m0"], home=True, one_way=True)
    kinds = [move.kind for each in roll.rounds for batch in each.batches for move in batch]
    assert kinds == ["room", "drain", "home", "home"] and roll.optimal
    assert roll.after.placement == cluster.placement


def test_services_that_need_each_other_leave_a_neighbourhood_together():
    machines = [{"memory": 9, "neighbourhood": name} for name in "ab"]
    services = {"x": {"depends_on": ["y"]}, "y": {"depends_on": ["x"]}}
    cluster = memory(machines, [(0, 1, {"service": name}) for name in "xy"], services=services)
    assert downs(rr.roll(cluster)) == [["m1"], ["m0"]]


def test_a_target_is_one_that_meets_the_wishes():
    web = {"service": "web"}
    sizes = [(0, 1, web), (1, 1, web), (2, 50)]
    cluster = memory([100] * 3, sizes, services={"web": {"prefers_apart": ["machine"]}})
    assert rr.roll(cluster, machines=["m0"]).after.placement == [2, 1, 2]
    pair = memory([100] * 2, sizes[:2], services={"web": {"prefers_apart": ["machine"]}})
    assert "1 preference fewer met" in rr.roll(pair).remarks[0]


def test_each_machine_that_cannot_be_emptied_is_named_with_what_it_would_take():
    machines = [100, 300, {"memory": 100, "labels": ["gpu"]}, 100]
    sizes = [(0, 90, {"pinned": True}), (1, 140), (1, 20), (2, 80, {"needs": ["gpu"]}), (3, 80)]
    roll = rr.roll(memory(machines, [*sizes, (3, 5, {"daemon": True})]))
    found = reasons(roll)
    assert downs(roll) == [["m3"]] and roll.optimal and len(found) == 3
    assert found["m0", "p0"].startswith("it is pinned")
    assert "it would take at least 115 more memory" in found["m1", None]
    assert "it would take the label gpu on" in found["m2", "p3"]


def test_room_in_pieces_is_proven_to_be_of_no_use():
    found = reasons(rr.roll(memory([100] * 4, [(m, 60) for m in range(4)])))
    assert len(found) == 4 and found["m0", "p0"].startswith("no machine has room: it needs 60")


def test_nothing_leaves_a_machine_that_it_could_not_come_home_to():
    cluster = memory([{"memory": 100, "state": "closed"}, 10, 100], [(0, 5), (1, 20)])
    found = reasons(rr.roll(cluster, home=True))
    assert "m0 is closed" in found["m0", "p0"] and "already breaks capacity" in found["m1", "p1"]
    assert not rr.roll(cluster.replace(), machines=["m0", "m1"]).unresolved


def test_nor_one_whose_return_would_break_a_rule_again():
    machines = [{"memory": 9, "location": name} for name in "xxy"]
    db = [(m, 1, {"service": "db"}) for m in (0, 1)]
    cluster = memory(machines, db, services={"db": {"per_machine": 1, "per_location": 1}})
    assert (
        "would break again what its move mends" in reasons(rr.roll(cluster, home=True))["m0", "p0"]
    )


def test_the_bound_counts_those_that_find_no_room_on_a_small_first_machine():
    sizes = [(0, 1)] + [(m, 2) for m in range(1, 14)] * 12
    roll = rr.roll(memory([10] + [40] * 13, sizes))
    assert roll.moves == roll.least_moves == len(sizes) + 1 + 7 and roll.optimal


@pytest.mark.parametrize("home", [False, True])
def test_a_spread_counts_a_machine_that_is_down_unless_it_counts_only_open_ones(home):
    def rolled(only_open):
        rules = {"max_skew": {"over": "machine", "only_open": only_open}}
        sizes = [(m, 1, {"service": "web"}) for m in range(3)]
        return rr.roll(memory([9] * 3, sizes, services={"web": rules}), home=home)

    assert not downs(held := rolled(False)) and "a skew of 1" in reasons(held)["m0", "p0"]
    assert len(downs(free := rolled(True))) == 3 and free.moves == (6 if home else 4)
    assert held.optimal and free.optimal


def test_what_is_switched_off_leaves_unless_it_is_pinned():
    off = {"switched_off": True}
    roll = rr.roll(memory([9, 9], [(0, 1, off), (0, 1, off | {"pinned": True})]))
    assert len(downs(roll)) == 2 and roll.after.placement == [1, 0] and roll.optimal


def test_the_cap_holds_for_all_rounds_together():
    roll = rr.roll(memory([100] * 3, [(m, 1) for m in range(3)], max_moves=2))
    assert roll.moves <= 2 and "max_moves (2) is used up" in roll.unresolved[0].reason
    assert not roll.optimal


def test_it_says_what_it_does_not_keep(capsys):
    sizes = [(0, 45, {"move_downtime": True}), (1, 45)]
    roll = rr.roll(memory([100] * 2, sizes, ceiling="80%", survive=True))
    assert "survive" in roll.warnings[0] and roll.warnings[0] in capsys.readouterr().err
    assert roll.remarks[0].startswith("downtime in") and "reaches 90% of" in roll.remarks[1]


def test_the_ceiling_of_a_resource_that_is_not_the_fullest_is_remarked_on_too():
    machines, sizes = [{"memory": 10, "cpu": 10}] * 2, [(0, 9, {"cpu": 6})]
    (remark,) = rr.roll(memory(machines, sizes, ceiling={"cpu": "50%"})).remarks
    assert remark.startswith("m1 reaches 60% of its cpu")


def test_a_roll_that_is_stopped_claims_nothing():
    (stop := threading.Event()).set()
    roll = rr.roll(memory([100] * 2, [(0, 1)]), stop=stop)
    assert (roll.rounds, roll.optimal, roll.stop_reason) == ([], False, "interrupted")
    assert all(entry.reason.startswith("the search was stopped") for entry in roll.unresolved)
    assert len(roll.unresolved) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_once": 0}, "at_once: expected a whole number from 1 up"),
        ({"machines": ["m9"]}, "machines: unknown name 'm9'"),
        ({"machines": "x*"}, "matches nothing"),
        ({"machines": []}, "at least one machine"),
        ({"home": "perhaps"}, "home: expected true or false"),
        ({"time_limit": "soon"}, "time_limit"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.roll(memory([1, 1], []), **options)
