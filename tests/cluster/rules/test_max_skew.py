import pytest

import roadef_ray as rr
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.replay import UnsafeStep, replay
from tests.planning.clusters import memory, moves

WEB = {"service": "web"}


def zones(homes, machines="abc", **rule):
    hosts = [{"memory": 9, "location": each[0], "labels": [f"zone={each[0]}"]} for each in machines]
    return memory(hosts, [(m, 1, WEB) for m in homes], services={"web": {"max_skew": rule or 1}})


@pytest.mark.parametrize("rule", [{}, {"over": "label:zone"}, {"over": "machine"}])
def test_a_skewed_spread_is_mended(rule):
    plan = rr.plan(zones([0] * 5, **rule))
    assert (plan.moves, plan.optimal, plan.unresolved) == (3, True, [])
    assert moves(plan)[0][2] == "mends the spread of web"


def test_a_draining_machine_counts_unless_only_open_ones_do():
    (entry,) = rr.plan(zones([0, 1, 2]).replace(drain="m0")).unresolved
    assert entry.rule == "drain" and "the spread of web allows a skew of 1" in entry.reason
    assert rr.plan(zones([0, 1, 2], only_open=True).replace(drain="m0")).emptied == ["m0"]


@pytest.mark.parametrize(
    ("homes", "rule", "batch", "cause"),
    [
        ([0, 0, 0], {}, [Move(0, 0, 1)], "does not let it onto m1"),
        ([0, 2, 3, 3, 3], {"most": 2}, [Move(0, 0, 2)], "ends further from its max_skew"),
        ([0, 0, 0], {}, [Move(0, 0, 2), Move(1, 0, 3)], "more than 1 on the move"),
        ([0, 0], {"among": "zone=a"}, [Move(0, 0, 2)], "does not let it onto m2"),
        ([0, 0, 2, 3], {"min_places": 4}, [Move(0, 0, 2)], "does not let it onto m2"),
    ],
)
def test_the_replay_judges_each_arrival_as_the_scheduler_does(homes, rule, batch, cause):
    keys = zones(homes, "aabc", **rule).as_mapping()
    keys["services"]["web"]["moves_at_once"] = 5
    with pytest.raises(UnsafeStep, match=cause):
        replay(rr.Cluster(**keys), [batch])


def test_a_label_that_spells_a_condition_is_no_place():
    hosts = [{"memory": 9, "labels": ["zone=a|b", f"zone={each}"]} for each in "bc"]
    cluster = memory(
        hosts, [(0, 1, WEB)] * 2, services={"web": {"max_skew": {"over": "label:zone"}}}
    )
    assert rr.plan(cluster).moves == 1


@pytest.mark.parametrize("rule", [{"most": 0}, {"over": "rack"}, {"ovr": "machine"}])
def test_a_slip_is_refused(rule):
    with pytest.raises(rr.InputError, match="max_skew"):
        zones([0], **rule)


def test_a_label_that_no_machine_has_is_warned_about():
    assert "no machine has a label zoen=VALUE" in zones([0], over="label:zoen").warnings[0]
