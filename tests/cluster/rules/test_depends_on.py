import roadef_ray as rr
from tests.planning.clusters import memory, moves

HOSTS = [{"memory": 9, "neighbourhood": "a"}, {"memory": 9, "neighbourhood": "b"}]
RULE = {"web": {"depends_on": "db"}}


def test_the_smaller_service_joins_the_other():
    guests = [(0, 3, {"service": "web"}), (1, 1, {"service": "db"})]
    plan = rr.plan(memory(HOSTS, guests, services=RULE))
    assert moves(plan) == [("p1", "m0", "mends the depends_on of web")]


def test_a_dependency_that_runs_nowhere_is_named():
    guests = [(0, 3, {"service": "web"}), (None, 99, {"service": "db"})]
    reasons = {
        each.rule: each.reason for each in rr.plan(memory(HOSTS, guests, services=RULE)).unresolved
    }
    assert "web needs db in its neighbourhood" in reasons["depends_on"]
