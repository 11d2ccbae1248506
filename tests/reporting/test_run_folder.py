import csv
import hashlib
import json
import re
import shutil

import pytest

import roadef_ray as rr
from roadef_ray.reporting.report import write_report
from roadef_ray.reporting.run.charts import fullness
from tests.support import IMPROVABLE_MODEL, ROOT, SMALL, file_cost, solved, write_instance


@pytest.fixture(scope="module")
def kept(compiled, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "new" / "run"
    solved(
        *SMALL, "-c", "j33", "--cpus", 2, "-s", 4, "--iterations", 20_000_000, "--run-dir", folder
    )
    return folder


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_folder_holds_the_whole_run(kept, small):
    result = json.loads((kept / "result.json").read_text())
    assert (result["format_version"], result["seed"]) == (1, 4)
    assert result["cost"] == file_cost(SMALL, kept / "solution.txt") < result["initial_cost"]
    assert result["inputs"]["model"]["sha256"] == hashlib.sha256(SMALL[0].read_bytes()).hexdigest()

    replayed = small.original.copy()
    for move in rows(kept / "moves.csv"):
        assert list(move) == ["process", "service", "from", "to"]
        replayed[int(move["process"])] = int(move["to"])
    assert (replayed == rr.read_solution(kept / "solution.txt", small)).all()

    resolved = rr.read_portfolio("j33").replace(seed=4, iterations=20_000_000)
    assert rr.read_portfolio(kept / "portfolio.yaml") == resolved
    last = {row["actor"]: row for row in rows(kept / "trace.csv")}["annealing-0"]
    assert last["temperature"] and last["phase"] == "annealing"
    assert json.loads(last["figures"]).keys() == {"temperature", "resets"}


def test_another_run_is_replaced_only_when_asked(kept, small, tmp_path):
    folder = shutil.copytree(kept, tmp_path / "run")
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(rr.InputError, match="already holds a run"):
        rr.solve(small, run_dir=folder)
    rr.solve(small, run_dir=folder, overwrite=True, target_gap=0.999)
    assert not rows(folder / "moves.csv") and (folder / "notes.txt").exists()


def test_the_report_is_self_contained_and_keeps_names_as_text(kept, tmp_path):
    folder = shutil.copytree(kept, tmp_path / "<img src=x>")
    for name in ("result.json", "trace.csv"):
        path = folder / name
        path.write_text(path.read_text().replace("vns-0", "<script>$x^$"))
    with (folder / "trace.csv").open("a") as trace:
        trace.write("9.1,cut o")
    page = write_report(folder).read_text()
    assert page.count("<svg") == 9 and "&lt;script&gt;$x^$" in page
    assert not re.search(r'<script|<img|<link|href="[^#]|url\([^#]', page)


@pytest.mark.slow
def test_the_report_stays_small_with_5000_machines(tmp_path):
    rr.solve(rr.generate(10_000, 5_000), run_dir=tmp_path, target_gap=0.9999)
    with (tmp_path / "trace.csv").open("a") as trace:
        trace.writelines(
            f"{n / 99},a-{n % 20},{10**12 - n},{1 + n % 977},\n" for n in range(100_000)
        )
    assert write_report(tmp_path).stat().st_size < 2_000_000


@pytest.mark.parametrize("name", ["result.json", "arrays.npz", "solution.txt", "pool.npz"])
def test_a_damaged_folder_is_explained(kept, tmp_path, name):
    folder = shutil.copytree(kept, tmp_path / "run")
    (folder / name).write_bytes((folder / name).read_bytes()[:99])
    with pytest.raises(rr.InputError, match=name):
        write_report(folder)


def test_a_folder_of_format_1_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests/reporting/format_1", tmp_path / "run")
    assert rr.read_portfolio(folder / "portfolio.yaml").heuristics
    cost = json.loads((folder / "result.json").read_text())["cost"]
    assert f"{cost:,}" in write_report(folder).read_text()


def test_a_folder_that_fails_at_the_last_save_still_yields_the_result(tmp_path):
    def remove_folder(result):
        shutil.rmtree(tmp_path / "run")

    instance = rr.read_instance(*write_instance(tmp_path, IMPROVABLE_MODEL))
    with pytest.raises(rr.RunError, match="cannot be written") as raised:
        rr.solve(instance, run_dir=tmp_path / "run", on_improvement=remove_folder)
    assert raised.value.result.cost < raised.value.result.initial_cost


def test_a_safety_capacity_of_zero_does_not_dwarf_the_load_chart():
    instance = rr.Instance(
        capacity=[[10**6], [10**6]],
        safety_capacity=[[0], [10**5]],
        requirement=[[10**5]],
        original=[0],
    )
    assert fullness(instance, instance.original).tolist() == [0.1, -0.1]
