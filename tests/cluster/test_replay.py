"""The replay is the last guard, so it must refuse a breach of every rule."""

import pytest

from roadef_ray.cluster.model import Move
from roadef_ray.cluster.replay import UnsafeStep, replay
from tests.planning.clusters import memory

HOSTS = [
    {"memory": 9, "location": "east", "neighbourhood": "a", "labels": "ssd"},
    {"memory": 9, "location": "east", "neighbourhood": "a"},
    {"memory": 9, "location": "west", "neighbourhood": "b"},
    {"memory": 9, "location": "west", "neighbourhood": "b", "state": "closed"},
]
WEB, DB, G = {"service": "web"}, {"service": "db"}, {"groups": "g"}
PAIR = {"g": {"together": True}}


def batches(*texts):
    """Each move as its process, source and target, one digit each."""
    return [[Move(*map(int, move)) for move in text.split()] for text in texts]


@pytest.mark.parametrize(
    ("processes", "keys", "unsafe", "safe", "cause"),
    [
        (
            [(0, 1, WEB), (2, 1, WEB)],
            {"services": {"web": {"spread": 2}}},
            ["121"],
            ["001"],
            "web ends further from its spread",
        ),
        (
            [(0, 1, WEB), (0, 1, DB)],
            {"services": {"web": {"depends_on": "db"}}},
            ["002"],
            ["002 102"],
            "further from its depends_on",
        ),
        (
            [(0, 1, WEB), (0, 1, DB)],
            {"services": {"web": {"depends_on": "db"}}},
            ["102"],
            ["101"],
            "further from its depends_on",
        ),
        ([(0, 1, {"pinned": True}), (0, 1)], {}, ["001"], ["101"], "it is pinned"),
        ([(0, 1, {"daemon": True}), (0, 1)], {}, ["001"], ["101"], "it is a daemon"),
        (
            [(0, 1)],
            {"max_moves": 1},
            ["001", "012"],
            ["002"],
            "batch 2, p0: the plan passes max_moves of 1",
        ),
        ([(0, 1)], {}, ["003"], ["002"], "m3 is closed"),
        ([(0, 5), (1, 5)], {}, ["001 112"], ["112", "001"], "m1 is then 1 over its memory"),
        ([(0, 5), (1, 3)], {"reserved": {"memory": 2}}, ["001"], ["002"], "1 over its memory"),
        ([(0, 10), (0, 9)], {"overcommit": {"memory": 3}}, ["001"], ["101"], "whole size of m1"),
        (
            [(0, 1, G), (1, 1, G)],
            {"groups": {"g": {"per_machine": 1}}},
            ["001 112"],
            ["112", "001"],
            "more than 1 of g",
        ),
        (
            [(0, 1, G), (2, 1, G)],
            {"groups": {"g": {"per_location": 1}}},
            ["121"],
            ["121 002"],
            "further from its per_location",
        ),
        (
            [(0, 1, G), (0, 1, G)],
            {"groups": PAIR},
            ["001", "101"],
            ["001 101"],
            "further from its together",
        ),
        (
            [(0, 1, G), (1, 1, DB)],
            {"groups": {"g": {"avoids": "db"}}},
            ["001 112"],
            ["112", "001"],
            "has g beside db",
        ),
        (
            [(0, 1, G), (1, 1, DB)],
            {"groups": {"g": {"avoids": "db"}}},
            ["110"],
            ["112"],
            "has db beside g",
        ),
        (
            [(0, 1, G), (0, 1, G)],
            {"groups": {"g": {"moves_at_once": 1}}},
            ["001 101"],
            ["001", "101"],
            "g has more than 1 on the move",
        ),
        (
            [(0, 1), (1, 1)],
            {"moves_at_once": {"cluster": 1}},
            ["002 112"],
            ["002", "112"],
            "the cluster has more than 1",
        ),
        (
            [(0, 1), (1, 1)],
            {"moves_at_once": {"machine": 1}},
            ["001 112"],
            ["112", "001"],
            "m1 has more than 1",
        ),
        (
            [(0, 1, G), (0, 1, G), (1, 1, G)],
            {"groups": PAIR, "moves_at_once": {"cluster": 1}},
            ["002 102 212"],
            ["002 102", "212"],
            "the cluster has more than 1",
        ),
    ],
)
def test_an_unsafe_step_is_refused_and_its_safe_twin_is_not(processes, keys, unsafe, safe, cause):
    cluster = memory(HOSTS, processes, **keys)
    with pytest.raises(UnsafeStep, match=cause):
        replay(cluster, batches(*unsafe))
    assert replay(cluster, batches(*safe)) != cluster.placement


@pytest.mark.parametrize(
    ("restarts", "goal", "cause"),
    [
        ({0: 1, 1: 1}, "relieve", "p1: if m0 fails, m1 is then 1 over its memory"),
        ({0: 1}, "relieve", "p1: if m0 fails, it restarts nowhere"),
        ({0: 1, 1: 0}, "relieve", "it restarts nowhere"),
        ({0: 1, 1: 3}, "relieve", "m3 is closed"),
        ({0: 1, 1: 2, 3: 2}, "relieve", "p3: it does not end on m0"),
        ({0: 1, 1: 2}, "pack", "m2 is not in use"),
    ],
)
def test_a_false_failover_is_refused(restarts, goal, cause):
    processes = [(0, 4), (0, 4), (0, 1, {"pinned": True}), (1, 2)]
    replay(memory(HOSTS, processes, survive=True), [], {0: {0: 1, 1: 2}})
    with pytest.raises(UnsafeStep, match=cause):
        replay(memory(HOSTS, processes, survive=True, goal=goal), [], {0: restarts})
