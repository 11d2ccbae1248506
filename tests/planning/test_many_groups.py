"""A large group that many others avoid or need is one case of its rule, with its members once."""

import random

import pytest

import roadef_ray as rr
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.rules import forms
from roadef_ray.planning.counting import is_frozen
from tests.planning.clusters import memory, random_cluster
from tests.planning.referee import Referee


@pytest.mark.parametrize("rule", ["avoids", "prefers_avoiding", "depends_on"])
def test_the_rules_grow_with_the_members_and_not_with_their_pairs(rule):
    guests = [(0, 0, {"service": f"s{n}"}) for n in range(100)] + [(1, 0, {"service": "all"})] * 100
    rules = memory([9, 9], guests, services={f"s{n}": {rule: "all"} for n in range(100)}).rules
    assert sum(len(side) for form in (*rules.forms, *rules.wishes) for side in form.sides) == 200


def test_where_every_machine_has_both_sides_nothing_can_move_and_that_is_proven_at_once():
    guests = [(m, 1, {"service": name}) for m in range(3) for name in ("web", "batch")]
    cluster = memory([9] * 3, guests, services={"web": {"avoids": "batch"}})
    assert is_frozen(ClusterEvaluation(cluster))
    assert not is_frozen(ClusterEvaluation(cluster, [0, 0, 1, 1, 2, 1]))


@pytest.mark.parametrize("rule", ["avoids", "depends_on"])
@pytest.mark.parametrize("seed", range(6))
def test_a_shared_case_means_what_its_pairs_do(rule, seed, monkeypatch):
    monkeypatch.setattr(forms, "_FEW_OTHERS", 1)
    monkeypatch.setattr(forms, "_FEW_REPEATS", 0)
    described = random_cluster(seed, 5, 10) | {"services": {"hub": {}}}
    for number, process in enumerate(random.Random(seed).sample(described["processes"], 10)):
        process["service"] = "hub" if number < 4 else f"s{number % 3}"
    described["services"] |= {f"s{n}": {rule: ["hub"]} for n in range(3)}
    cluster, referee = rr.Cluster(**described), Referee(described)
    assert len(cluster.rules.forms) == 1 and ClusterEvaluation(cluster).objectives == referee.aims()
    referee.carry_out((plan := rr.plan(cluster, 3)).as_mapping())
    assert plan._end.objectives == referee.aims() <= plan._start.objectives
