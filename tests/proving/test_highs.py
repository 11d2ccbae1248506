import highspy
import pytest

import roadef_ray as rr
from roadef_ray.proving.highs import SolverError
from roadef_ray.proving.integer import Budget, Model
from tests.planning.clusters import memory


def ours():
    model = Model()
    model.require({model.variable(5): 2, model.variable(5): 3}, least=7)
    return model.minimise({0: 3, 1: 4}, Budget(10, lambda: True), gap=0.5).values


def test_a_caller_may_solve_with_another_count_of_threads_before_and_after():
    for _ in range(2):
        assert ours() == [2, 1]
        theirs = highspy.Highs()
        theirs.silent()
        theirs.setOptionValue("threads", 2)
        theirs.addConstr(theirs.addIntegral(0, 5) >= 1)
        assert theirs.run() == highspy.HighsStatus.kOk


def test_a_failure_is_told_and_leaves_the_plan_in_hand(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(SolverError, match="Not Set"):
        ours()
    plan = rr.plan(memory([{"memory": 9, "state": "drain"}, 9], [(0, 5), (0, 5)]))
    assert plan.moves == 1 and "HiGHS failed" in plan.as_mapping()["warnings"][0]
