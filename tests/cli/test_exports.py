import gzip
import json
import re
import shutil
import signal
from fractions import Fraction
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

import roadef_ray as rr
from roadef_ray.cli.main import commands
from tests.exports import (
    ZONE,
    apart,
    budget,
    container,
    guest,
    ha_rule,
    listing,
    node,
    pod,
    process,
    pve_node,
    pve_rows,
    read,
    spread,
    stored,
    targets,
)
from tests.support import ROOT, invoke

SECRET = "hunter2"
PROXMOX = pve_rows(
    guest(100, "a", description=SECRET), guest(101, "a", lock="backup"), guest(102, "b")
)
RULES = [ha_rule("r", "vm:100,vm:102", affinity="negative", comment=SECRET)]
KUBERNETES = listing(
    node("a", "east"),
    node("b", "west"),
    node("c", "west"),
    pod(
        "web-1",
        "a",
        metadata={"annotations": {"kubectl.kubernetes.io/last-applied-configuration": SECRET}},
        containers=[container(cpu="1") | {"env": [{"value": SECRET}], "args": [SECRET]}],
        topologySpreadConstraints=spread("web"),
        affinity=apart("web", ZONE),
    ),
    pod("bare", "a", None),
    {"kind": "Secret", "apiVersion": "v1", "metadata": {"name": "s"}, "data": {"k": SECRET}},
)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)


def undated(cluster):
    return cluster.as_mapping() | {"exported_at": None}


def piped(content, *arguments):
    return CliRunner().invoke(commands, arguments, input=content, catch_exceptions=False)


def test_standard_input_takes_several_exports_and_the_plan_begins_with_their_account():
    done = piped(json.dumps(PROXMOX) + json.dumps(RULES, indent=1), "plan", "-", "--drain", "a")
    assert done.exit_code == 1 and done.stdout.startswith("read from Proxmox: 3 nodes")
    assert "a -> c" in done.stdout and "it is pinned: it is locked (backup)" in done.stdout


def test_standard_input_takes_a_cluster_file():
    example = ROOT / "instances/cluster.yaml"
    assert piped(example.read_text(), "plan", "-").stdout == invoke("plan", example).stdout


@pytest.mark.slow
@pytest.mark.parametrize("exports", [(PROXMOX, RULES), (KUBERNETES,)], ids=["pve", "k8s"])
def test_every_command_takes_a_folder_and_none_passes_a_secret_on(tmp_path, exports):
    (folder := tmp_path / "in").mkdir()
    files, flags = stored(folder, *exports), ["--drain", "a", "--goal", "relieve"]
    outputs = ["-o", "plan.json", "--after", "after.yaml", "--script", "s.sh", "--run-dir", "run"]
    runs = [
        invoke("plan", folder, *flags, *outputs),
        invoke("check", *files, "plan.json", *flags),
        invoke("report", "run"),
        invoke("import", folder, *flags, "-o", "cluster.yaml"),
    ]
    assert [done.exit_code for done in runs] == [1, 0, 0, 0]
    assert "read from" in Path("run/report.html").read_text()
    assert invoke("import", folder, *flags).stdout == Path("cluster.yaml").read_text()
    imported = rr.read_cluster("cluster.yaml")
    direct = rr.read_cluster(folder).replace(drain="a", goal="relieve")
    assert imported.as_mapping() == direct.as_mapping()
    assert not imported.warnings
    written = [path for path in tmp_path.rglob("*.*") if path.parent != folder]
    assert all(
        SECRET not in text for text in [*map(Path.read_text, written), *(r.output for r in runs)]
    )


def test_a_folder_may_hold_rules_earlier_outputs_and_other_files(tmp_path):
    stored(tmp_path, PROXMOX, "goal: pack")[0].rename("resources.txt")
    Path("notes.txt").write_text("x")
    Path("manifest.yaml").write_text("apiVersion: v1\nkind: Pod\nresources: {}")
    invoke("plan", ".", "-o", "plan.json", "--after", "after.yaml", "--goal", "relieve")
    cluster = rr.read_cluster(".")
    assert cluster.goal == "pack" and any("left out 4 files" in note for note in cluster.notes)


def test_the_flags_reach_the_cluster(tmp_path):
    flags = "--goal pack --ceiling memory=80% --max-moves 3 --survive --size max --pin 100"
    keys = yaml.safe_load(invoke("import", *stored(tmp_path, PROXMOX), *flags.split()).stdout)
    assert (keys["goal"], keys["max_moves"], keys["survive"]) == ("pack", 3, "strict")
    assert keys["ceiling"] == {"cpu": "90%", "memory": "80%"}
    assert (keys["processes"][0]["pinned"], keys["processes"][0]["memory"]) == (True, "8Gi")
    (path,) = stored(tmp_path, KUBERNETES)
    assert invoke("plan", path, "--drain", "a", "--release", "job,no-controller").exit_code == 0


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(SECRET, "é").encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
        lambda text: yaml.safe_dump(json.loads(text)).encode(),
    ],
)
def test_an_export_may_be_saved_in_other_ways(tmp_path, saved):
    Path("export").write_bytes(saved(json.dumps(KUBERNETES, indent=4)))
    assert undated(rr.read_cluster("export")) == undated(read(tmp_path, KUBERNETES))


@pytest.mark.parametrize("between", ["", "---\n"])
def test_lists_in_yaml_may_follow_each_other_and_their_values_stay_text(tmp_path, between):
    nodes = listing(node("a", labels={"k": "="}), node("b", unschedulable=True), node("c"))
    pods = listing(pod("p", "a", nodeSelector={"k": "="}), pod("q", "a"))
    lists = listing(budget("b", {}, 2)), nodes, pods
    Path("all.yaml").write_text(between.join(map(yaml.safe_dump, lists)).replace("'='", "="))
    assert undated(rr.read_cluster("all.yaml")) == undated(read(tmp_path, *lists))


@pytest.mark.parametrize(
    "text",
    [
        '{"data": null}',
        yaml.safe_dump_all(KUBERNETES["items"]),
        yaml.safe_dump(KUBERNETES["items"]),
        f"{SECRET}: x\nspec:\n  nodeName: a\n",
        f"apiVersion: v1\nitems: [*{SECRET}]\nkind: List",
        f"apiVersion: v1\nitems: {'[' * 2000}{']' * 2000}\nkind: List",
    ],
    ids=["no reply", "manifests", "bare list", "tail", "alias", "deep"],
)
def test_a_part_of_an_export_is_not_read_as_a_cluster_file(text):
    Path("part").write_text(text)
    with pytest.raises(rr.InputError, match=r"whole export.*kubectl get") as refusal:
        rr.read_cluster("part")
    assert SECRET not in str(refusal.value)


def test_the_other_files_of_a_support_bundle_are_not_taken_for_exports(tmp_path):
    custom = [
        {"apiVersion": "a.b/v1", "metadata": {"annotations": {"last": '{"apiVersion":"v1"}'}}}
    ]
    stored(tmp_path, KUBERNETES, [{"group": "apps", "version": "v1"}], yaml.safe_dump(custom))
    Path("log.txt").write_text("[12:00] node/a is ready")
    assert "left out 3 files (1.json, 2.yaml, log.txt)" in "".join(rr.read_cluster(tmp_path).notes)


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (json.dumps(PROXMOX), "pvesh get /cluster/resources"),
        (json.dumps(KUBERNETES, indent=1), "kubectl get nodes,pods,pdb,pvc,pv -A -o json"),
        (yaml.safe_dump(KUBERNETES)[:-6], "kubectl get nodes,pods,pdb,pvc,pv -A -o json"),
    ],
    ids=["pve", "k8s", "yaml"],
)
def test_an_export_that_is_cut_off_anywhere_names_its_command(text, command):
    for length in (0, *range(24, len(text), 37)):
        Path("cut.json").write_text(text[:length])
        with pytest.raises(rr.InputError) as refusal:
            rr.read_cluster("cut.json")
        assert command in str(refusal.value) and SECRET not in str(refusal.value)


@pytest.mark.parametrize(
    ("documents", "options", "message"),
    [
        ([listing(pod("p", "a"))], {}, "no nodes; make a whole one with: kubectl get"),
        ([listing(node("a"))], {}, "no pods; make a whole one with: kubectl get"),
        ([KUBERNETES | {"metadata": {"continue": "x"}}], {}, "one page of a longer list"),
        ([listing(node("a"), pod("p", "a", containers=SECRET))], {}, "item 2, a Pod: Expected"),
        ([KUBERNETES, listing(pod("bare", "b", None))], {}, "x/bare is there twice"),
        ([KUBERNETES, listing(pod("bare", "a", None), pod("new", "a"))], {}, "not two"),
        ([PROXMOX, [pve_node("a", mem=1)]], {}, "node a is there twice"),
        ([[pve_node("a", maxmem=-1)]], {}, "item 1, node: Expected"),
        ([PROXMOX, KUBERNETES], {}, "plan each alone"),
        ([PROXMOX, {"some": "thing"}], {}, "neither an export nor a file of rules"),
        ([RULES], {}, "no node that is online"),
        (["goal: pack", "goal: even"], {}, "expected one cluster file, or an export"),
        ([PROXMOX], {"release": "job"}, "is for Kubernetes"),
        ([KUBERNETES], {"size": "max"}, "is for Proxmox"),
        ([KUBERNETES], {"release": ["jobs"]}, "did you mean 'job'"),
        ([PROXMOX, "goal: pack\nproceses: {}"], {}, "line 2: .*did you mean 'processes'"),
        ([PROXMOX, "processes:\n  199: {pinned: true}"], {}, "line 2: .*not in the export"),
        ([PROXMOX, "processes:\n  100: {pined: true}"], {}, "did you mean 'pinned'"),
        ([PROXMOX, "processes:\n  100: {machine: b}"], {}, "only the export tells"),
        ([PROXMOX, "goal: pack\nmeasured: [cpu]"], {}, "line 2: .*only the export tells"),
        ([PROXMOX, "machines:\n  a: {state: drian}"], {}, "1.yaml, line 2: .*did you mean"),
        ([PROXMOX, "goal: pack\nceiling: 90"], {}, "1.yaml, line 2: .*ambiguous"),
        ([KUBERNETES, "machines: {a: {location: x}}"], {}, "needs the locations"),
    ],
)
def test_bad_input_gets_a_clear_error(tmp_path, documents, options, message):
    with pytest.raises(rr.InputError, match=message) as refusal:
        read(tmp_path, *documents, **options)
    assert SECRET not in str(refusal.value)


def test_a_script_needs_an_export_and_a_file_of_its_own(tmp_path):
    with pytest.raises(rr.InputError, match="needs an export"):
        invoke("plan", ROOT / "instances/cluster.yaml", "--script", "s.sh")
    (path,) = stored(tmp_path, PROXMOX)
    for command, flag in (("plan", "--script"), ("import", "-o")):
        with pytest.raises(rr.InputError, match="would replace the input"):
            invoke(command, path, flag, path)


def test_a_file_of_rules_adds_to_the_export(tmp_path):
    rules = """
ceiling: {memory: 80%}
moves_at_once: {cluster: 3}
machines:
  "[ab]": {labels: [ssd]}
processes:
  - {name: 100, needs: [ssd]}
  - {name: 101, pinned: false}
  - {name: "10[12]-*", groups: [pair]}
  - {name: "*-old", pinned: true}
groups:
  pair: {per_machine: 1}
"""
    cluster = read(tmp_path, PROXMOX, rules)
    assert cluster.ceiling == (Fraction(9, 10), Fraction(8, 10))
    assert cluster.moves_at_once == (3, 2)
    assert (targets(cluster, "100-g"), targets(cluster, "101-g")) == ({"b"}, {"c"})
    assert len(cluster.warnings) == 2 and "line 10: '*-old' matches nothing" in cluster.warnings[1]
    workload = read(tmp_path, KUBERNETES, "processes: {x/web: {pinned: true}}")
    assert process(workload, "x/web-1").pinned and "rules" in workload.pin_reasons["x/web-1"]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("resources: [memory]", "line 1: resources: has no effect.*balance"),
        ("resources: [gpu]\nmachines: {a: {gpu: 1}}", "line 1: resources: 'gpu' has no effect"),
        ("goal: pack\ntolerance: 2%", "line 2: tolerance: has no effect with the goal pack"),
        ("processes:\n  100: {needs: []}", "line 2: needs: has no effect"),
        ("processes:\n  100: {pinned: false}", "line 2: pinned: has no effect"),
        ("processes:\n  tag:none: {pinned: true}", "line 2: 'tag:none' matches nothing"),
        ("groups:\n  nobody: {per_machine: 1}", "line 2: .*nobody"),
        ("processes:\n  100: {groups: [lawless]}", "line 2: .*lawless"),
        ("services:\n  nobody: {spread: 2}", "line 2: .*nobody"),
    ],
)
def test_a_key_without_effect_is_warned_about(tmp_path, rules, message):
    (warning,) = read(tmp_path, PROXMOX, rules, size="max").warnings
    assert re.search(message, warning)


@pytest.mark.parametrize(
    ("kind", "remedy"), [("gztar", "tar xf"), ("tar", "tar xf"), ("zip", "unzip")]
)
def test_an_archive_is_to_be_unpacked(tmp_path, kind, remedy):
    (folder := tmp_path / "in").mkdir()
    stored(folder, KUBERNETES)
    with pytest.raises(rr.InputError, match=f"is an archive; unpack it with: {remedy}"):
        rr.read_cluster(shutil.make_archive("bundle", kind, folder))


def test_a_dump_with_logs_names_the_command_to_use():
    logs = f"==== START logs for container c of pod x/p ====\n{SECRET}\n"
    Path("dump").write_text(json.dumps(KUBERNETES, indent=4) + "\n" * 70000 + logs)
    with pytest.raises(rr.InputError, match=r"cluster-info dump.*kubectl get nodes"):
        rr.read_cluster("dump")
