import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import roadef_ray as rr
from tests.support import SMALL, true_cost


def test_solve_can_be_called_again_and_leaves_no_trace(compiled, medium, capfd):
    def surroundings():
        return dict(os.environ), [signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)]

    before, seen = surroundings(), []
    first = rr.solve(
        medium, 100, target_cost=rr.evaluate(medium).cost - 1, on_improvement=seen.append
    )
    assert first.stop_reason == "target_cost"
    assert first.cost == true_cost(medium, first.assignment) == sum(first.terms.values())
    assert [result.cost for result in seen] == [entry.cost for entry in first.history[1:]]
    assert all(medium.original[m.process] == m.source != m.target for m in first.moves)
    assert len(first.moves) == (first.assignment != medium.original).sum()

    class Idle(rr.Heuristic):
        def run(self, context):
            context.wait_for_entry()

    second = rr.solve(medium, 100, portfolio=[Idle()], start=first.assignment, stall_time=0.5)
    assert (second.stop_reason, second.cost) == ("stall_time", first.cost)
    assert surroundings() == before
    assert capfd.readouterr() == ("", "")


def test_a_run_that_reaches_the_bound_stops_as_optimal(compiled):
    instance = rr.Instance(
        capacity=[[99]] * 9, safety_capacity=3, requirement=[[1]] * 20, original=[0] * 20
    )
    result = rr.solve(instance, 100)
    assert (result.stop_reason, result.cost, result.gap) == ("optimal", 0, 0)


def test_keyboard_interrupt_returns_the_best_so_far(compiled, medium):
    def interrupt_once(result):
        if len(result.history) == 2:
            signal.raise_signal(signal.SIGINT)

    result = rr.solve(medium, 100, on_improvement=interrupt_once)
    assert result.stop_reason == "interrupted" and result.cost < result.initial_cost


def test_a_start_that_meets_the_target_gap_needs_no_search(small):
    assert rr.solve(small, target_gap=0.999).stop_reason == "target_gap"


@pytest.mark.parametrize(
    ("change", "cost"),
    [
        ({"capacity": [[20]], "original": [0, 0], "safety_capacity": 1}, 8),
        ({"requirement": np.zeros((0, 1)), "original": []}, 0),
        ({"service": [0, 2], "spread_min": [1, 0, 1]}, 0),
        ({"dependencies": [(0, 0)]}, 0),
        ({"capacity": [[4], [5], [3]]}, 9),
    ],
)
def test_degenerate_instances_solve_without_a_search(change, cost):
    base = {"capacity": [[9]] * 3, "safety_capacity": [[0], [0], [9]], "requirement": [[4], [5]]}
    result = rr.solve(rr.Instance(**base | {"original": [0, 1]} | change))
    assert (result.stop_reason, result.cost, result.actors) == ("optimal", cost, ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": -1}, "time_limit"),
        ({"portfolio": "j3"}, "did you mean 'j33'"),
        ({"portfolio": "j33", "cpus": 1}, "needs 2 CPUs"),
        ({"cpus": 0}, "cpus"),
        ({"start": [0]}, "start: expected the shape"),
        ({"start": [0] * 200}, "start is infeasible"),
        ({"output": SMALL[1]}, "would replace the input"),
        ({"address": "auto", "dashboard": True}, "only to a local run"),
    ],
)
def test_bad_arguments_are_refused(small, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.solve(small, **options)


def test_every_public_name_loads():
    assert all(getattr(rr, name).__name__ == name for name in rr.__all__)


@pytest.mark.parametrize("arguments", [["--help"], ["info", *SMALL], ["check", *SMALL, SMALL[1]]])
def test_light_commands_load_neither_ray_nor_numba(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "roadef_ray", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in loaded and not loaded & {"ray", "numba"}


@pytest.mark.extended
def test_a_search_that_draws_from_the_pool_repeats_on_ray(compiled):
    instance = rr.generate(200, 20, 12, seed=1)
    first, again = (rr.solve(instance, iterations=50_000_000, cpus=1, seed=3) for _ in range(2))
    assert first.actors[0].schedules == ("tight",) and len(first.pool.quality) > 5
    assert (first.assignment == again.assignment).all()
