import json
import os

import pytest

from roadef_ray.heuristics.registry import BUILT_IN
from tests.support import (
    IMPROVABLE_MODEL,
    MODEL,
    SMALL,
    file_cost,
    invoke,
    run,
    solved,
    write_instance,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.txt", "original.txt"], "missing.txt: cannot be read"),
        (["original.txt", "model.txt"], "swapped"),
        (["model.txt", "infeasible.txt"], "infeasible.txt: the original is infeasible: capacity"),
        (
            ["model.txt", "original.txt", "--start", "infeasible.txt"],
            "infeasible.txt: the start is",
        ),
        (["model.txt", "original.txt", "-o", "link.txt"], "would replace the input"),
        (["model.txt", "original.txt", "-c", "p.yaml", "-o", "p.yaml"], "would replace the input"),
        (["model.txt", "original.txt", "-o", "no/such/out.txt"], "cannot be written"),
        (["model.txt", "original.txt", "-o", "."], "not a regular file"),
        (["model.txt", "original.txt", "--run-dir", "out.txt"], "not a folder"),
        (["model.txt", "original.txt", "--heuristic", "vns:replicas=9999"], "needs 9999 CPUs"),
    ],
)
def test_bad_input_gets_exit_2_and_changes_nothing(tmp_path, arguments, message):
    write_instance(tmp_path)
    for name, text in {
        "infeasible.txt": "0 0 0",
        "out.txt": "precious",
        "p.yaml": "heuristics: [vns]",
    }.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.txt").symlink_to("model.txt")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    done = run("solve", "-o", "out.txt", *arguments, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_the_default_output_never_replaces_a_file(tmp_path):
    files = write_instance(tmp_path, IMPROVABLE_MODEL)
    (tmp_path / "solution.txt").write_text("precious")
    result = solved(*files, cwd=tmp_path)
    assert (result["output"], result["stop_reason"]) == ("solution-2.txt", "optimal")
    assert file_cost(files, tmp_path / "solution-2.txt") == result["cost"] < result["initial_cost"]
    assert (tmp_path / "solution.txt").read_text() == "precious"


def test_name_alone_prints_the_identifier():
    assert run("-name").stdout == "roadef-ray\n"
    assert run("-t", 5, "-p", SMALL[0]).returncode == 2


def test_check_and_info_print_what_people_need(tmp_path):
    files = write_instance(tmp_path)
    (tmp_path / "new.txt").write_text("2 2 0")
    assert (
        "conflict is broken by 1 at service 0, machine 2"
        in invoke("check", *files, tmp_path / "new.txt").stdout
    )
    assert "original cost" in invoke("info", *files).stdout
    assert "original" not in json.loads(invoke("info", files[0], "--json").stdout)
    assert run("check", *files, tmp_path / "absent").returncode == 2


def test_generate_writes_a_feasible_pair_and_spares_existing_files(tmp_path):
    files = [tmp_path / "m", tmp_path / "a"]
    invoke("generate", *files, "--processes", 80, "--machines", 7)
    assert invoke("check", *files, files[1]).exit_code == 0
    files[0].write_text(MODEL)
    assert run("generate", *files).returncode == 2
    assert files[0].read_text() == MODEL and sorted(os.listdir(tmp_path)) == ["a", "m"]


def test_heuristics_lists_every_parameter_with_its_meaning():
    listing = invoke("heuristics").stdout
    for name, kind in BUILT_IN.items():
        assert f"{name}: " in listing
        assert all(
            key in listing and f.description in listing for key, f in kind.model_fields.items()
        )
