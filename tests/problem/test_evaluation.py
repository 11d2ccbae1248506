import json

import pytest

import roadef_ray as rr
from roadef_ray.problem.trivial import nothing_can_move
from tests.support import (
    invoke,
    needs_shared,
    official,
    reference_rows,
    shared_cases,
    write_instance,
)


def test_terms_match_a_calculation_by_hand(tmp_path):
    instance = rr.read_instance(*write_instance(tmp_path))
    assert rr.evaluate(instance, [0, 2, 1]).terms == {
        "load": 5 * 10,
        "balance": 3 * ((2 * 18 - 30) + (2 * 14 - 25) + (2 * 12 - 10)),
        "process_move": 1,
        "service_move": 10,
        "machine_move": 100,
    }


def test_violations_say_where_and_by_how_much(tmp_path):
    instance = rr.read_instance(*write_instance(tmp_path))
    found = [(v.constraint, v.where, v.amount) for v in rr.evaluate(instance, [2, 2, 0]).violations]
    assert found == [
        ("conflict", {"service": 0, "machine": 2}, 1),
        ("spread", {"service": 0}, 1),
        ("dependency", {"service": 1, "depends_on": 0, "neighbourhood": 0}, 1),
    ]


def test_a_moved_process_keeps_its_transient_share():
    instance = rr.Instance(
        capacity=[[10], [10]], requirement=[[7], [6]], original=[0, 1], transient=True
    )
    violations = rr.evaluate(instance, [1, 0]).violations
    assert [(v.constraint, v.amount) for v in violations] == [("transient", 3)] * 2
    assert nothing_can_move(instance)
    assert not nothing_can_move(instance.replace(transient=False))


def test_pinned_processes_pin_others():
    sizes = [[size] for size in range(1, 40)]
    assert nothing_can_move(rr.Instance(capacity=sizes, requirement=sizes, original=range(39)))


@needs_shared
def test_check_agrees_with_the_challenges_checker(tmp_path):
    cases = shared_cases("checker-cases.jsonl")
    assert len(cases) == 350
    for case in cases:
        files = write_instance(tmp_path, case["model"], case["original"])
        (tmp_path / "new.txt").write_text(case["solution"])
        done = invoke("check", *files, tmp_path / "new.txt", "--json")
        verdict = json.loads(done.stdout)
        assert done.exit_code == (1 if case["breaks"] else 0)
        assert {v["constraint"] for v in verdict["violations"]} == set(case["breaks"])
        assert case["breaks"] or verdict["cost"] == case["cost"]


@pytest.mark.slow
@needs_shared
def test_initial_costs_and_bounds_of_the_official_instances():
    rows = reference_rows()
    assert len(rows) == 18
    for row in rows:
        facts = json.loads(invoke("info", *official(row["instance"]), "--json").stdout)
        assert facts["original"]["feasible"]
        assert facts["original"]["cost"] == int(row["initial"])
        assert facts["lower_bound"] == int(row["lower_bound"])


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 40, 2), (300, 2, 3), (3000, 200, 12)])
def test_generated_instances_are_feasible_and_seeded(shape, tmp_path):
    instance = rr.generate(*shape, seed=3)
    assert rr.evaluate(instance).feasible
    texts = []
    for seed in (3, 3, 4):
        rr.write_model(tmp_path / "model.txt", rr.generate(*shape, seed=seed))
        texts.append((tmp_path / "model.txt").read_text())
    assert texts[0] == texts[1] != texts[2]


def test_generated_instances_resemble_the_official_ones():
    instance = rr.generate(5000, 100, 6)
    size = instance.requirement.sum(axis=1)
    members = [(instance.service == s).sum() for s in range(instance.service_count)]
    assert 10 < size.max() / size.mean() < 30
    assert members.count(1) > 0.8 * len(members)
    assert len(instance.dependencies) and len(instance.balance) and instance.transient.any()
    assert rr.evaluate(instance).cost > 1.5 * rr.lower_bound(instance)
