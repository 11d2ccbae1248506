"""The scripts' text, and the one for Proxmox against a stand-in for `pvesh`."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import roadef_ray as rr
from roadef_ray.platforms.shell import quoted
from tests.exports import GI, guest, ha_rule, listing, node, plan_of, pod, pve_node, pve_rows, read
from tests.support import wait_until

HOSTILE = "x'\"$(touch pwned)`touch pwned`;*\\ \u2019é"
GUESTS = [
    guest(100, "a"),
    guest(101, "a", "lxc"),
    guest(102, "a", status="stopped"),
    guest(103, "a", hastate="started"),
    guest(104, "a", hastate="started"),
    guest(105, "c", tags="plb_ignore;x"),
]
PAIR = [ha_rule("pair", "vm:103,vm:104", affinity="positive")]
DRAIN = [{"100": "b", "101": "c"}, {"102": "b", "103": "c", "104": "c"}]


class Proxmox:
    def __init__(self, folder, batches=DRAIN, rows=None, rules=PAIR):
        self.folder, rows = folder, rows or pve_rows(*GUESTS)
        rr.write_script(folder / "moves.sh", plan_of(read(folder, rows, rules), batches))
        together = [["qemu/103", "qemu/104"]]
        empty = {
            "events": [],
            "orders": [],
            "faults": {},
            "prechecks": {},
            "replies": {},
            "reboots": [],
        }
        (folder / "state").write_text(json.dumps({"rows": rows, "together": together} | empty))
        stand_in = Path(__file__).parent.joinpath("proxmox/pvesh.py").read_text()
        (folder / "pvesh").write_text(f"#!{sys.executable} -IS\n{stand_in}")
        (folder / "pvesh").chmod(0o755)

    @property
    def state(self):
        return json.loads((self.folder / "state").read_text())

    @property
    def places(self):
        return "".join(row["node"] for row in self.state["rows"] if "vmid" in row)

    def change(self, row=None, **fields):
        state = self.state
        (next(each for each in state["rows"] if each["id"] == row) if row else state).update(fields)
        (self.folder / "state").write_text(json.dumps(state))

    def start(self, *options):
        own = {"PVE_STATE": "state", "TMPDIR": str(self.folder)}
        return subprocess.Popen(
            ["./moves.sh", "--poll", "0.01", *options],
            cwd=self.folder,
            env=os.environ | own | {"PATH": f"{self.folder}:{os.environ['PATH']}"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *options, status=0):
        running = self.start(*options)
        output, _ = running.communicate(timeout=100)
        assert running.returncode == status, output
        return output


@pytest.mark.slow
def test_it_carries_the_plan_out_once(tmp_path):
    pve = Proxmox(tmp_path)
    pve.change(version=8)
    assert "would do in batch 2: 104-g: a -> c" in pve.run("--dry-run") and not pve.state["orders"]
    output = pve.run()
    assert pve.places == "bcbccc" and "101-g: a -> c  [DOWNTIME" in output
    assert output.index("arrived: 101-g") < output.index("batch 2 of 2")
    disks = {"--with-local-disks": "1"}
    assert dict(pve.state["orders"]) == {
        "qemu/100": {"--target": "b", "--online": "1"} | disks,
        "lxc/101": {"--target": "c", "--restart": "1"},
        "qemu/102": {"--target": "b"} | disks,
        "qemu/103": {"--target": "c", "--online": "1"} | disks,
    }
    assert "done" in pve.run() and len(pve.state["orders"]) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("aborts", [], "pvesh: ERROR: migration aborted"),
        ("does nothing", ["--settle", "0"], "100-g has not arrived: it is live on a"),
        ("hangs", ["--timeout", "0"], "batch 1 takes over 0 s"),
    ],
)
def test_it_stops_at_a_failure_though_pvesh_exits_0(tmp_path, fault, options, message):
    pve = Proxmox(tmp_path, [{"100": "b"}, {"101": "c"}])
    pve.change(faults={"qemu/100": fault})
    output = pve.run(*options, "--poll", "0.2", status=1)
    assert message in output and "stopped in batch 1 of 2, after 0 of 2 moves" in output
    assert len(pve.state["orders"]) == 1


@pytest.mark.slow
def test_it_runs_alone_and_after_ctrl_c_waits_for_what_is_under_way_and_goes_on(tmp_path):
    pve = Proxmox(tmp_path, [{"100": "b"}, {"101": "c"}, {"100": "a"}])
    pve.change(faults={"lxc/101": "hangs"})
    running = pve.start()
    wait_until(lambda: '"lock": "migrate"}, {"id": "qemu/102"' in (tmp_path / "state").read_text())
    assert "running already" in pve.run(status=1)
    os.killpg(running.pid, signal.SIGINT)
    assert "under way: 101-g" in running.communicate(timeout=60)[0] and running.returncode == 130
    pve.change(events=[{"in": 3, "id": "lxc/101", "set": {"node": "c", "lock": ""}}])
    pve.run()
    assert [order[0] for order in pve.state["orders"]] == ["qemu/100", "lxc/101", "qemu/100"]
    assert pve.places == "acaaac"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "fields", "message", "may_be_allowed"),
    [
        ("qemu/100", {"node": "c"}, "qemu/100 is on c, not on a", False),
        ("qemu/102", {"status": "running"}, "qemu/102 is live, and was stopped", False),
        ("qemu/104", {"lock": "backup"}, "qemu/104 has the lock backup", False),
        ("node/b", {"hastate": "maintenance"}, "b, the target of qemu/100, is in maint", False),
        ("qemu/105", {"maxmem": 64 * GI}, "qemu/105 has maxmem=", True),
        ("qemu/105", {"vmid": 106}, "qemu/106 is new on c", True),
    ],
)
def test_it_refuses_a_cluster_that_has_changed(tmp_path, row, fields, message, may_be_allowed):
    pve = Proxmox(tmp_path)
    pve.change(row, **fields)
    assert message in pve.run(status=1) and not pve.state["orders"]
    pve.run("--allow-changes", "--dry-run", status=0 if may_be_allowed else 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("id", "found", "message"),
    [
        ("qemu/102", {"local_resources": ["hostpci0"]}, "local device hostpci0"),
        ("qemu/100", {"local_disks": [{"cdrom": 1, "volid": "local:iso/x"}]}, "local disc"),
        ("qemu/100", {"not_allowed_nodes": {"b": {"unavailable_storages": ["ssd"]}}}, "ssd"),
        (
            "lxc/101",
            {"not-allowed-nodes": {"c": {"blocking-ha-resources": [{"sid": "vm:105"}]}}},
            "vm:105",
        ),
        ("qemu/100", {"dependent-ha-resources": ["vm:105"]}, "HA would take qemu/105 along"),
    ],
)
def test_proxmoxs_own_check_comes_before_the_first_move(tmp_path, id, found, message):
    pve = Proxmox(tmp_path, [{"100": "b", "101": "c"}, {"102": "b"}])
    pve.change(prechecks={id: found})
    assert message in pve.run(status=1) and not pve.state["orders"]


def test_partners_that_ha_takes_along_are_in_the_same_batch(tmp_path):
    rows = pve_rows(guest(103, "a", hastate="started"), guest(104, "b", hastate="started"))
    pve = Proxmox(tmp_path, [{"103": "c"}, {"104": "c"}], rows)
    assert "batch 1 of 1: 104-g" in pve.run() and pve.places == "cc"
    with pytest.raises(rr.RunError, match="HA would take 104-g along"):
        Proxmox(tmp_path, [{"103": "c"}], rows)
    rows.append(guest(100, "c", mem=58 * GI))
    with pytest.raises(rr.RunError, match="not safe here"):
        Proxmox(tmp_path, [{"103": "c"}, {"100": "a"}, {"104": "c"}], rows)


def hostile_proxmox(folder):
    rows = [guest(100, "a", name=f"{HOSTILE}\ntouch pwned\x1b"), pve_node("a"), pve_node(HOSTILE)]
    return Proxmox(folder, [{"100": HOSTILE}], rows, [])


def test_names_stay_text(tmp_path):
    pve = hostile_proxmox(tmp_path)
    assert "\x1b" not in pve.run() and pve.places == HOSTILE and not (tmp_path / "pwned").exists()
    text = "".join(map(chr, range(1, 300)))
    assert subprocess.check_output(["bash", "-c", f"printf %s {quoted(text)}"]) == text.encode()


def kubernetes_script(folder):
    pods = pod("web-1", "a"), pod("web-2", "a"), pod("solo", "a"), pod(f"b{HOSTILE}", "a", None)
    cluster = read(folder, listing(node("a"), node(HOSTILE), *pods), release="no-controller")
    rr.write_script(folder / "k8s.sh", rr.plan(cluster.replace(drain=["a"])))
    return folder / "k8s.sh"


def test_downtime_on_kubernetes_is_marked(tmp_path):
    lines = kubernetes_script(tmp_path).read_text().splitlines()
    marked = [line for line in lines if line.startswith("    move ") and "DOWNTIME" in line]
    assert len(marked) == 2 and not any("web" in line for line in marked)
    assert "4 moves, 2 with downtime" in lines[1]


def test_a_namesake_of_another_kind_is_no_replica(tmp_path):
    pods = pod("db-0", "a", "StatefulSet"), pod("db-x", "b")
    cluster = read(tmp_path, listing(node("a"), node("b"), *pods))
    rr.write_script(tmp_path / "k8s.sh", plan_of(cluster, [{"x/db-0": "b"}]))
    assert "1 move, 1 with downtime" in (tmp_path / "k8s.sh").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_shellcheck_finds_nothing(tmp_path):
    hostile_proxmox(tmp_path)
    scripts = [tmp_path / "moves.sh", kubernetes_script(tmp_path)]
    done = subprocess.run(["shellcheck", *scripts], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_plan_without_moves_gives_a_script_that_does_nothing(tmp_path):
    assert "nothing to do" in Proxmox(tmp_path, []).run()
