import roadef_ray as rr
from tests.planning.clusters import memory, moves


def sites(*names, **last):
    hosts = [{"memory": 9, "location": name} for name in names]
    return [*hosts[:-1], hosts[-1] | last]


GUESTS = [(0, 1, {"groups": "log"}), (1, 2, {"groups": "log"})]
RULE = {"log": {"per_location": 1}}


def test_a_surplus_member_goes_to_another_location():
    plan = rr.plan(memory(sites("east", "east", "east", "west"), GUESTS, groups=RULE))
    assert moves(plan) == [("p0", "m3", "mends per_location: log allows 1 per location")]


def test_a_drain_does_not_crowd_a_location():
    (entry,) = rr.plan(memory(sites("east", "west", state="drain"), GUESTS, groups=RULE)).unresolved
    assert entry.rule == "drain" and "a higher per_location for log" in entry.reason
