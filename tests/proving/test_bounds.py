import itertools
import json

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.prover import Prover
from roadef_ray.problem.enumeration import optimum_by_enumeration
from roadef_ray.proving import whole
from roadef_ray.proving.relaxation import Multipliers, Relaxation
from tests.support import (
    alone,
    invoke,
    needs_shared,
    official,
    run,
    shared_cases,
    tangled_instance,
    true_cost,
    write_instance,
)

SCALES = [12, 1_000, 40_000, 10**7, 2**32]


def tiny(seed, machines=4, processes=7):
    """Weights and magnitudes vary with the seed."""
    rng = np.random.default_rng(seed)
    instance = tangled_instance(
        seed, SCALES[seed % 5], [3, 300, 70_000][seed % 3], machines, processes
    )
    weights = {
        f"{kind}_move_weight": rng.choice([0, 1, 100]) for kind in ("process", "service", "machine")
    }
    return instance.replace(**weights)


def optimum(instance):
    return true_cost(instance, optimum_by_enumeration(instance))


def proven(instance, **settings):
    context = alone(instance, seconds=30)
    Prover(**settings).run(context)
    return context.proven_bound, true_cost(instance, context.best().assignment)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_enumeration_finds_what_the_evaluator_finds(seed):
    instance = tiny(seed, machines=3, processes=5)
    verdicts = (rr.evaluate(instance, each) for each in itertools.product(range(3), repeat=5))
    assert optimum(instance) == min(verdict.cost for verdict in verdicts if verdict.feasible)


@pytest.mark.slow
def test_the_relaxation_never_passes_the_optimum_and_often_beats_the_reports_bound():
    better = 0
    for instance in map(tiny, range(30)):
        bound, _ = proven(instance, branch=False)
        assert bound <= optimum(instance)
        better += bound > rr.lower_bound(instance)
    assert better >= 20


@pytest.mark.parametrize("seed", range(20))
def test_no_multipliers_give_a_false_bound(seed):
    instance, rng = tiny(seed), np.random.default_rng(seed)
    relaxation, lowest = Relaxation(instance, most_fillings=seed + 1), optimum(instance)
    shapes = (instance.process_count, relaxation.threshold.shape, relaxation.room.shape)
    bounds = []
    for size in 10.0 ** rng.uniform(-2, 12, 60):
        if pricing := relaxation.price(
            Multipliers(*(rng.normal(0, size, each) for each in shapes))
        ):
            bounds.append(pricing.bound)
    assert bounds and max(bounds) <= lowest
    assert relaxation.price(Multipliers(*(np.full(each, np.nan) for each in shapes))) is None


@pytest.mark.slow
def test_branch_and_cut_proves_the_optimum_wherever_it_is_trusted():
    trusted = [i for i in map(tiny, range(100)) if whole.is_within_reach(Relaxation(i, 1))]
    assert 40 < len(trusted) < 100
    for instance in trusted:
        bound, cost = proven(instance)
        assert cost == optimum(instance) >= bound >= cost - 1 - cost // 10**6


@needs_shared
def test_the_bound_is_the_optimum_of_every_tiny_case(tmp_path):
    for case in shared_cases("optimum-cases.jsonl"):
        proof = rr.bound(
            rr.read_instance(*write_instance(tmp_path, case["model"], case["original"]))
        )
        assert (proof.proven_bound, proof.optimal) == (case["optimum"], True)
        assert proof.lower_bound <= proof.proven_bound


@needs_shared
def test_the_default_solve_ends_at_a_proven_optimum(compiled):
    result = rr.solve(rr.read_instance(*official("a1_1")), 100)
    assert (result.stop_reason, result.cost, result.proven_bound) == (
        "optimal",
        44_306_501,
        44_306_501,
    )
    assert result.lower_bound == 44_306_390


def test_a_portfolios_prover_raises_the_bound_that_the_target_gap_uses(compiled):
    instance = rr.generate(300, 30, 9, seed=1)
    result = rr.solve(instance, 100, portfolio=["prover", "vns"], cpus=2, target_gap=0.7)
    assert result.stop_reason == "target_gap" and result.proven_gap <= 0.7 < result.gap
    assert result.actors[0].proven_bound == result.proven_bound


def test_an_instance_too_large_gets_the_reports_bound_and_a_line(tmp_path):
    files = [tmp_path / "model", tmp_path / "original"]
    invoke("generate", *files, "--processes", 7_000, "--machines", 100)
    done = run("bound", *files, "--json")
    proof = json.loads(done.stdout)
    assert (
        proof["proven_bound"] == rr.lower_bound(rr.read_instance(*files)) and not proof["optimal"]
    )
    assert "too large for the prover" in done.stderr


def test_a_bound_without_a_search_keeps_its_run_folder_too(tmp_path):
    for number, instance in enumerate([rr.generate(4, 2), rr.generate(7_000, 100)]):
        proof = rr.bound(instance, run_dir=(folder := tmp_path / str(number)))
        saved = json.loads((folder / "result.json").read_text())
        assert (saved["proven_bound"], saved["actors"]) == (proof.proven_bound, [])
        assert saved["stop_reason"] == ("optimal" if proof.optimal else "finished")
        solution = rr.read_solution(folder / "solution.txt", instance)
        assert true_cost(instance, solution) == proof.best_cost
        assert "no run folder" not in str(proof.notes)
        with pytest.raises(rr.InputError, match="already holds a run"):
            rr.bound(instance, run_dir=folder)
    assert invoke("report", folder).exit_code == 0
