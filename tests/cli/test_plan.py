import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import roadef_ray as rr
from roadef_ray.cli.main import commands, main
from tests.exports import GI, guest, pve_rows, stored
from tests.support import COMMAND, ROOT, invoke, run, wait_until

EXAMPLE = ROOT / "instances/cluster.yaml"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)


def test_the_readme_shows_the_example_and_its_plan():
    page = (ROOT / "README.md").read_text()
    assert EXAMPLE.read_text() in page and invoke("plan", EXAMPLE).stdout in page


def test_a_plan_is_stored_checked_and_then_finished():
    done = invoke("plan", EXAMPLE, "-o", "plan.json", "--after", "after.yaml", "--json")
    assert done.exit_code == 0
    assert json.loads(done.stdout) == json.loads(Path("plan.json").read_text())
    assert invoke("check", EXAMPLE, "plan.json").stdout.startswith("safe")
    assert invoke("plan", "after.yaml").stdout == "nothing to do\n"


def test_flags_override_the_file_and_a_broken_rule_gives_status_1():
    done = invoke("plan", EXAMPLE, "--pin", "web-1", "--ceiling", "memory=99%")
    assert done.exit_code == 1 and re.search("drained\n +web-1 on pve3 +it is pinned", done.stdout)
    assert "cache" not in done.stdout
    unreachable = invoke("plan", EXAMPLE, "--ceiling", "10%")
    assert unreachable.exit_code == 0 and "the cluster as a whole is at" in unreachable.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--drain", "pve4"], "did you mean"),
        (["--after", EXAMPLE], "would replace the input"),
        (["-o", "x", "--after", "x"], "a file of its own"),
        (["--goal", "evne"], "did you mean 'even'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(rr.InputError, match=message):
        invoke("plan", EXAMPLE, *options)


@pytest.mark.parametrize(
    ("batches", "cause"),
    [
        ([["ci pve2 pve1"]], "batch 1, ci: pve1 is then 40Gi over its memory"),
        ([["cache pve1 pve2"], ["db pve1 pve2"]], "batch 2, db: pve2 lacks the label ssd"),
        ([["cache pve1 pve3"]], "pve3 is draining"),
        ([["cache pve2 pve1"]], "it is on pve1 then"),
        ([["cache pve1 pve2", "cache pve1 pve2"]], "twice"),
        ([["web-1 pve3 pve1", "web-2 - pve2"]], "web has more than 1 on the move"),
        ([["web-1 pve3 pve2"], ["web-2 - pve2"]], "pve2 then has more than 1 of web"),
    ],
)
def test_check_names_the_first_unsafe_step(batches, cause):
    def move(text):
        process, source, target = text.split()
        return {"process": process, "from": None if source == "-" else source, "to": target}

    Path("plan.json").write_text(
        json.dumps({"batches": [list(map(move, each)) for each in batches]})
    )
    done = invoke("check", EXAMPLE, "plan.json")
    assert done.exit_code == 1 and cause in done.stdout


@pytest.mark.parametrize("command", ["plan", "roll"])
def test_names_stay_text_in_the_terminal_and_the_report(command):
    text = EXAMPLE.read_text().replace("pve2", '"<img src=x>$^$\\e[2J"')
    Path("odd.yaml").write_text(
        text.replace("cache", '"<script>\\nfake"').replace("cpu", '"c\\apu"')
    )
    shown = invoke(command, "odd.yaml", "--run-dir", "run").stdout
    page = Path(invoke("report", "run").stdout.strip()).read_text()
    for each in (shown, page):
        assert not re.search("[\x1b\a]|\nfake", each) and "\\x1b[2J" in each
        assert "\\nfake" in each or command == "roll"
    assert "&lt;img" in page and not re.search(r"<script|<img", page)
    with pytest.raises(rr.InputError, match="already holds a run"):
        invoke(command, EXAMPLE, "--run-dir", "run")


@pytest.mark.parametrize("command", ["plan", "roll"])
def test_signals_are_not_caught_while_the_files_are_read(command, monkeypatch):
    caught = []
    monkeypatch.setattr(signal, "signal", lambda number, _: caught.append(number))
    with pytest.raises(rr.InputError):
        CliRunner().invoke(commands, [command, "absent.yaml"], catch_exceptions=False)
    assert caught == []


def test_a_refusal_shows_a_line_break_in_a_name_as_such(monkeypatch, capsys):
    Path("c.json").write_text(json.dumps({"machines": [{"name": "a\nb\x1b", "memory": 1}]}))
    monkeypatch.setattr(sys, "argv", ["roadef-ray", "plan", "c.json", "--drain", "x"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert capsys.readouterr().err.endswith("(known: a\\nb\\x1b)\n")


def test_the_approver_sees_the_time_and_each_size_and_downtime(tmp_path):
    rows = pve_rows(
        *(guest(100 + n, "a", mem=GI // 2, cpu=0) for n in range(70)), guest(200, "a", "lxc")
    )
    (export,) = stored(tmp_path, rows)
    os.utime(export, (1_700_000_000,) * 2)
    shown = invoke("plan", export, "--drain", "a", "--run-dir", "run").stdout
    page = Path(invoke("report", "run").stdout.strip()).read_text()
    for each in (shown, page):
        assert "exported at 2023-11-1" in each and each.count("512Mi memory") == 70
        assert each.count("DOWNTIME") == 1 and re.search("200-g.*4Gi memory.*DOWNTIME", each)
        assert "guests to drain" in each and "process" not in each
    assert 'class="scroll"' not in page and "<details" not in page


def test_prices_and_real_use_stand_beside_the_requests():
    machines = [{"name": name, "cpu": 8} for name in ("dear", "cheap")]
    processes = [{"name": "p", "machine": "dear", "cpu": 4, "cpu_used": 1}]
    keys = {"goal": "pack", "measured": ["cpu"], "prices": {"dear": 3, "*": 0.5}}
    Path("c.json").write_text(json.dumps({"machines": machines, "processes": processes} | keys))
    shown = invoke("plan", "c.json", "--run-dir", "run").stdout
    assert re.search(r"cheap +0.5 +0% -> +50% +0% -> +12%", shown)
    for each in (shown, Path(invoke("report", "run").stdout.strip()).read_text()):
        assert re.search("price.*cpu requested.*cpu used", each) and "saves 2.5" in each


def test_a_cluster_file_and_a_plan_of_format_1_open():
    shutil.copytree(ROOT / "tests/planning/format_1", "run")
    assert invoke("check", "run/cluster.json", "run/plan.json").exit_code == 0
    assert "2 moves and 1 first placing" in Path(invoke("report", "run").stdout.strip()).read_text()


@pytest.mark.slow
def test_an_ordinary_cluster_needs_neither_numba_nor_ray():
    invoke("generate", "c.yaml", "--processes", 60, "--machines", 6)
    done = run("plan", "c.yaml", "--goal", "even", prefix=["env", "PYTHONPROFILEIMPORTTIME=1"])
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "highspy" in loaded and not {"numba", "ray"} & loaded


def test_a_large_plan_uses_the_actors_and_ctrl_c_gives_a_safe_one(compiled):
    invoke("generate", "c.yaml", "--processes", 9_000, "--machines", 600)
    Path("c.yaml").write_text(Path("c.yaml").read_text() + "tolerance: 0%")
    options = ["--goal", "even", "--cpus", "2", "--run-dir", "run"]
    with Path("log").open("w") as log:
        process = subprocess.Popen([*COMMAND, "plan", "c.yaml", *options], stdout=log, stderr=log)
    try:
        wait_until(lambda: "improving the plan with 2 actors" in Path("log").read_text())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        process.kill()
    assert "moves by reason" in Path("log").read_text()
    assert json.loads(Path("run/plan.json").read_text())["stop_reason"] == "interrupted"
    assert invoke("check", "c.yaml", "run/plan.json").stdout.endswith("its end: 0\n")


def test_a_warning_is_on_standard_error_in_the_plan_and_on_its_page():
    Path("c.yaml").write_text(
        "machines: [{name: a, memory: 64Gi, spare: 4Gi}]\nprocesses: [{name: p, memory: 1Gi}]\n"
    )
    done = invoke("plan", "c.yaml", "-q", "--run-dir", "run")
    (warning,) = json.loads(Path("run/plan.json").read_text())["warnings"]
    assert "spare" in warning and warning in done.stderr and warning in done.stdout
    assert "spare" in Path(invoke("report", "run").stdout.strip()).read_text()


def test_the_failover_is_stored_checked_and_shown():
    hosts = [{"name": name, "memory": 9} for name in "abc"]
    guests = [{"name": name * 2, "machine": name, "memory": 5} for name in "ab"]
    Path("c.json").write_text(json.dumps({"survive": True, "machines": hosts, "processes": guests}))
    plan = json.loads(invoke("plan", "c.json", "--json", "--run-dir", "run").stdout)
    assert plan["failover"] == {"a": {"aa": "c"}, "b": {"bb": "c"}}
    assert "aa -&gt; c" in Path(invoke("report", "run").stdout.strip()).read_text()
    plan["failover"]["a"]["aa"] = "b"
    Path("plan.json").write_text(json.dumps(plan))
    done = invoke("check", "c.json", "plan.json")
    assert done.exit_code == 1 and "failover, aa: if a fails, b is then 1 over" in done.stdout


def test_a_plan_with_a_key_twice_is_refused():
    Path("plan.json").write_text('{"batches": [[{"process": "ci", "to": "pve1", "to": "pve2"}]]}')
    with pytest.raises(rr.InputError, match="the key 'to' is given twice"):
        invoke("check", EXAMPLE, "plan.json")
