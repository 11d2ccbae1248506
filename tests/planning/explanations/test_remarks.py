import threading

import roadef_ray as rr
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Move
from roadef_ray.planning.explanations.motives import motives
from roadef_ray.reporting.plan import text
from tests.planning.clusters import memory

DRAINING = {"memory": 9, "state": "drain"}


def said(plan):
    return "\n".join([text.headline(plan), *plan.remarks, *map(str, plan.unresolved)])


def test_without_a_proof_nothing_is_called_impossible():
    cluster = memory([DRAINING, 9], [(0, 5)])
    (stop := threading.Event()).set()
    assert said(rr.plan(cluster, stop=stop)).count("the search was stopped before a way") == 2
    late = said(rr.plan(cluster, time_limit=1e-6))
    assert late.count("time ran out before a way") == 2 and "no move helps" not in late


def test_with_a_proof_it_is():
    words = said(rr.plan(memory([DRAINING, 9], [(0, 5), (1, 5)])))
    assert "no move helps" in words and "it would take 1 more memory on m1" in words


def test_the_advice_is_whole_where_one_change_is_not_enough():
    words = said(rr.plan(memory([DRAINING, 9], [(0, 5, {"pinned": True}), (1, 5)])))
    assert "it would take releasing the pin and 1 more memory on m1" in words


def test_pack_names_the_machines_that_it_empties():
    plan = rr.plan(memory([99] * 3, [(0, 10), (1, 20), (2, 30)], goal="pack"))
    assert "empties m0, m1" in said(plan) and plan.as_mapping()["emptied"] == ["m0", "m1"]


def test_even_points_to_level_where_a_machine_stays_nearly_empty():
    def words(machines):
        return said(rr.plan(memory([100] * machines, [(m, 60) for m in range(15)], goal="even")))

    assert "nearly empty: m15" in words(16) and "`level`" in words(16) and "level" not in words(15)


def test_a_move_makes_room_only_for_those_that_are_still_to_come():
    cluster = memory([9, 9, 9], [(0, 1), (1, 1)])
    batches = [[Move(0, 0, 1)], [Move(1, 1, 2)]]
    end = ClusterEvaluation(cluster, [1, 2])
    assert list(motives(ClusterEvaluation(cluster), end, batches))[1][1] == "leaves more room on m1"
