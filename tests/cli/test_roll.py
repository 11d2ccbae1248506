import json
import re
import shutil
from pathlib import Path

import pytest

import roadef_ray as rr
from tests.exports import guest, listing, node, pod, pve_rows, stored
from tests.support import ROOT, invoke

STORED = ROOT / "tests/planning/rolling/format_1"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    machines = [{"name": name, "memory": 10, "labels": ["old"] * (name < "c")} for name in "abc"]
    processes = [{"name": name * 2, "machine": name, "memory": 4} for name in "abc"]
    Path("c.json").write_text(json.dumps({"machines": machines, "processes": processes}))


def page_of(folder):
    return Path(invoke("report", folder).stdout.strip()).read_text()


def test_a_roll_is_stored_checked_and_shown_round_by_round():
    outputs = ["-o", "roll.json", "--after", "after.json", "--run-dir", "run"]
    done = invoke("roll", "c.json", "--machines", "label:old", "--home", *outputs)
    assert done.exit_code == 0 and "2 machines down in 2 rounds, with 4 moves" in done.stdout
    assert invoke("check", "c.json", "roll.json").stdout == "safe; broken rules at its end: 0\n"
    assert rr.read_cluster("after.json").placement == [0, 1, 2]
    for shown in (done.stdout, page_of("run")):
        assert re.search(
            "round 1: .*a is down.*round 2: .*b is down.*at the end: .*comes home", shown, re.S
        )


def test_what_cannot_be_emptied_comes_before_the_rounds():
    done = invoke("roll", "c.json", "--pin", "aa", "--run-dir", "run")
    assert done.exit_code == 1 and "2 of 3 machines" in done.stdout
    for shown in (done.stdout, page_of("run")):
        assert re.search("annot be emptied.*aa.*it is pinned.*round 1", shown, re.S)
    assert invoke("check", "c.json", "run/plan.json").stdout.endswith("never down: a\n")


@pytest.mark.parametrize(
    ("export", "words"),
    [
        (pve_rows(guest(100, "a"), guest(101, "b", "lxc")), "101-g +b -> .*DOWNTIME"),
        (
            listing(
                node("a"), node("b"), node("c"), pod("web-1", "a"), pod("agent-1", "a", "DaemonSet")
            ),
            "x/web-1",
        ),
    ],
    ids=["pve", "k8s"],
)
def test_an_export_is_rolled(tmp_path, export, words):
    done = invoke("roll", *stored(tmp_path, export), "--script", "roll.sh")
    assert done.exit_code == 0 and re.search(words, done.stdout)
    assert "down in 3 rounds" in done.stdout
    assert len(re.findall(r"^ +down '?[abc]", Path("roll.sh").read_text(), re.M)) == 3


@pytest.mark.parametrize(
    ("rounds", "flags", "cause"),
    [
        ([("", "a")], [], "round 1, aa: it is on a, which is down"),
        ([("aa a b", "a"), ("", "a")], [], "round 2: a is down twice"),
        ([("aa a b", "a"), ("cc c b", "c")], [], "round 2, batch 2, cc: b is then 2 over"),
        (
            [("aa a b", "a"), ("aa b c, bb b a", "b"), ("bb a c", "")],
            [],
            "round 3, batch 3, bb: c is then",
        ),
        (
            [("aa a b", "a"), ("aa b a", ""), ("aa a c", "")],
            ["--one-way"],
            "a has been down, and c has not",
        ),
        ([("aa a b", "a")], ["--home"], "aa: it does not end where it began"),
        ([("aa a b", "a")], ["--machines", "[bc]"], "a is not among the chosen machines"),
        ([("", "ab")], ["--at-once", "1"], "round 1: more than 1 are down at once"),
        ([("", "a"), ("cc c b, aa a b", "")], [], "round 1, aa"),
    ],
)
def test_check_names_the_first_unsafe_round(rounds, flags, cause):
    def batches(text):
        moves = filter(None, text.split(","))
        return [
            [dict(zip(("process", "from", "to"), m.split(), strict=True)) for m in moves]
        ] * bool(text)

    listed = [{"batches": batches(moves), "down": list(down)} for moves, down in rounds]
    Path("roll.json").write_text(json.dumps({"rounds": listed}))
    done = invoke("check", "c.json", "roll.json", *flags)
    assert done.exit_code == 1 and cause in done.stdout
    verdict = json.loads(invoke("check", "c.json", "roll.json", "--json", *flags).stdout)
    assert verdict["safe"] is False and f"round {verdict['round']}" in done.stdout


def test_check_holds_a_roll_to_what_it_records():
    roll = json.loads(invoke("roll", "c.json", "--home", "--json").stdout)
    Path("roll.json").write_text(json.dumps(roll | {"rounds": roll["rounds"][:-1]}))
    assert "does not end where it began" in invoke("check", "c.json", "roll.json").stdout


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rounds": 1}, "expected a roll, with 'rounds' as a list"),
        ({"rounds": [{"batches": []}]}, "'down' as a list of names in round 1"),
        ({"rounds": [{"down": "a", "batches": []}]}, "'down' as a list"),
        ({"rounds": [{"down": ["z"], "batches": []}]}, "round 1: down: unknown name 'z'"),
        ({"rounds": [], "at_once": "many"}, "roll.json: at_once: expected a whole number"),
        ({"rounds": [], "format_version": 2}, "this release reads 1"),
        ({"rounds": [], "batches": []}, "has both"),
        ({"batches": []}, "is a plan, and some of these options are for a roll"),
    ],
)
def test_a_damaged_roll_is_refused(keys, message):
    Path("roll.json").write_text(json.dumps(keys))
    with pytest.raises(rr.InputError, match=message):
        invoke("check", "c.json", "roll.json", "--one-way")


def test_a_roll_of_format_1_opens():
    shutil.copytree(STORED, "run")
    assert invoke("check", "run/cluster.json", "run/plan.json").stdout.endswith("never down: d\n")
    page = page_of("run")
    assert "3 of 4 machines down in 2 rounds, with 6 moves" in page and "it is pinned" in page
