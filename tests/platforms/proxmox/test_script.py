"""The script of a plan, against a stand-in for `pvesh`."""

import json
import os
import signal

import pytest

import roadef_ray as rr
from tests.exports import GI, SAMPLES, guest, needs_samples, pve_node, pve_rows
from tests.platforms.proxmox.stand_in import Proxmox
from tests.support import wait_until

DBUS = "has-dbus-vmstate"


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


def disk(volid, **more):
    return {"local_disks": [{"volid": volid, "size": 8 * GI} | more]}


SNAPSHOT = {"referenced_in_snapshot": {"before": 1}}
GPU = {"local_resources": ["hostpci0"], "mapped-resources": ["hostpci0"]}
LIVE_GPU = {"mapped-resource-info": {"hostpci0": {"live-migration": 1}}}
BLOCKED = {"not_allowed_nodes": {"b": {"blocking-ha-resources": [{"sid": "vm:105"}]}}}
STOPPED = {"status": "stopped"}
# A guest's fields, the reply to the check before its migration, and what stops it.
VMS = {
    100: (STOPPED, {"local_resources": ["usb0"]}, "local device usb0"),
    101: ({}, disk("local:iso/x", cdrom=1), "local disc"),
    102: ({}, {"not_allowed_nodes": {"b": {"unavailable_storages": ["ssd"]}}}, "ssd"),
    103: ({}, BLOCKED, "vm:105"),
    104: ({}, {"dependent-ha-resources": ["vm:199"]}, "HA would take qemu/199 along"),
    105: ({}, GPU, "hostpci0 cannot migrate live"),
    106: ({}, GPU | LIVE_GPU, None),
    107: (STOPPED, GPU, None),
    108: ({}, disk("/dev/sdb"), "local disk /dev/sdb"),
    109: ({}, disk("zfs:vm-109-disk-0", **SNAPSHOT), "has a snapshot"),
    110: (STOPPED, disk("zfs:vm-110-disk-0", **SNAPSHOT), None),
    111: ({}, disk("zfs:vm-111-disk-0", **SNAPSHOT), None),
    112: ({}, disk("zfs:base-900-disk-0/vm-112-disk-0"), "linked clone"),
    113: ({}, {}, "replicated, and not to b"),
    114: ({}, {}, "starts with 12 CPUs, and b has 8"),
}
# A container's configuration, and what stops it.
CONTAINERS = {
    120: ({"rootfs": "thin:vm-120-disk-0,size=8G", "parent": "before"}, "has a snapshot"),
    121: ({"rootfs": "zfs:subvol-121-disk-0,size=8G", "parent": "before"}, None),
    122: ({"mp0": "/srv,mp=/srv"}, "local disk /srv"),
    123: ({"mp0": "/srv,mp=/srv,shared=1", "rootfs": "ceph:x", "parent": "before"}, None),
    124: ({"dev0": "/dev/dri/card0,gid=44"}, "uses /dev/dri/card0 of its node"),
    125: ({"rootfs": "own:vm-125-disk-0"}, "b lacks the storage own"),
}


def storage(node, name, kind, **more):
    row = {"type": "storage", "node": node, "storage": name, "plugintype": kind}
    return row | {"id": f"storage/{node}/{name}", "content": "images,rootdir"} | more


@pytest.mark.slow
def test_what_proxmox_would_refuse_stops_it_before_the_first_move(tmp_path):
    small = {"mem": GI, "memhost": GI, "cpu": 0}
    guests = [guest(vmid, "a", **small | fields) for vmid, (fields, _, _) in VMS.items()]
    guests += [guest(vmid, "a", "lxc", **small) for vmid in CONTAINERS]
    rows = [*guests, pve_node("a"), pve_node("b", maxcpu=8), storage("a", "own", "lvm")]
    for node in "ab":
        rows += [storage(node, "ceph", "rbd", shared=1), storage(node, "thin", "lvmthin")]
        rows.append(storage(node, "zfs", "zfspool", maxdisk=40 * GI, disk=20 * GI))
    pve = Proxmox(tmp_path, [dict.fromkeys(map(str, [*VMS, *CONTAINERS]), "b")], rows, [])
    replies = {f"/nodes/a/lxc/{vmid}/config": each for vmid, (each, _) in CONTAINERS.items()}
    replies["/nodes/a/qemu/114/config"] = {"sockets": 2, "cores": 6}
    replies["/cluster/replication"] = [{"guest": 111, "target": "b"}, {"guest": 113, "target": "c"}]
    pve.change(prechecks={f"qemu/{n}": each[1] for n, each in VMS.items()}, replies=replies)
    lines = pve.run(status=1).splitlines()
    for vmid, (*_, cause) in (VMS | CONTAINERS).items():
        found = [line for line in lines if f"{vmid}-g" in line and "it copies" not in line]
        assert [cause in line for line in found] == [True] * bool(cause), (vmid, found)
    assert any("b/zfs has 20.0Gi free, and gets disks of 32.0Gi" in s for s in lines)
    assert not pve.state["orders"]


@needs_samples
@pytest.mark.slow
@pytest.mark.extended
def test_the_samples_of_refused_moves(tmp_path):
    rows = pve_rows(*(guest(vmid, "a") for vmid in range(100, 104)))
    pve = Proxmox(tmp_path, [{str(vmid): "b"} for vmid in range(100, 104)], rows, [])
    pve.change(prechecks=json.loads((SAMPLES / "proxmox-prechecks.json").read_text()))
    assert pve.run("--dry-run", status=1).count("cannot move") == 4


@pytest.mark.slow
def test_connections_are_kept_where_both_nodes_can_and_devices_may_be_allowed(tmp_path):
    rows = pve_rows(guest(100, "a"), guest(101, "a"), guest(102, "a", "lxc"))
    pve, able = Proxmox(tmp_path, [{"100": "b", "101": "c", "102": "c"}], rows, []), {DBUS: 1}
    replies = {"/nodes/b/capabilities/qemu/migration": able}
    replies["/nodes/a/lxc/102/config"] = {"lxc": [["lxc.mount.entry", "/dev/net/tun dev/net/tun"]]}
    pve.change(prechecks={"qemu/100": able, "qemu/101": able}, replies=replies)
    pve.run("--allow-devices")
    kept = [name for name, options in pve.state["orders"] if "--with-conntrack-state" in options]
    assert kept == ["qemu/100"] and pve.places == "bcc"


@pytest.mark.slow
def test_a_target_needs_room_now_even_with_changes_allowed(tmp_path):
    rows = pve_rows(guest(100, "a"), guest(101, "a", mem=8 * GI))
    pve = Proxmox(tmp_path, [{"100": "b"}, {"101": "b"}], rows, [])
    pve.change("node/b", mem=50 * GI)
    assert "62.0Gi of its 64.0Gi of memory (96%) in batch 2, well above" in pve.run(status=1)
    # The node fills up during the first batch.
    pve.change(events=[{"in": 3, "id": "node/b", "set": {"mem": 60 * GI}}])
    output = pve.run("--allow-changes", "--settle", "1", "--poll", "0.2", status=1)
    assert "b would hold 68.0Gi" in output and pve.places == "ba" and "done:" not in output


@pytest.mark.slow
def test_a_stale_lock_is_named(tmp_path):
    pve = Proxmox(tmp_path, [{"100": "b"}])
    pve.change("qemu/100", lock="migrate")
    output = pve.run("--dry-run", status=1)
    assert "100-g has a stale lock" in output and "on a: qm unlock 100" in output
    pve.change("qemu/100", lock="")
    pve.change(faults={"qemu/100": "dies"})
    output = pve.run("--settle", "1", "--poll", "0.2", status=1)
    assert "waiting: 100-g has the lock migrate" in output and "stale lock" in output


@pytest.mark.slow
def test_it_is_not_done_unless_the_promise_holds(tmp_path):
    rows = pve_rows(guest(100, "a"), guest(101, "c"))
    pve = Proxmox(tmp_path, [{"100": "b"}], rows, [], drain="a")
    pve.change("qemu/101", node="a")
    output = pve.run("--allow-changes", status=1)
    assert "a still has qemu/101" in output and "done:" not in output
    pve.change("qemu/101", node="c")
    pve.change(events=[{"in": 2, "id": "qemu/100", "set": {"node": "c"}}])
    assert "qemu/100 is on c, not on b" in pve.run(status=1)
    pve = Proxmox(tmp_path, rr.plan, rows, [], drain="a", pin=[100])
    assert "a cannot be emptied" in (output := pve.run(status=1)) and "done:" not in output


def test_partners_that_ha_takes_along_are_in_the_same_batch(tmp_path):
    rows = pve_rows(guest(103, "a", hastate="started"), guest(104, "b", hastate="started"))
    pve = Proxmox(tmp_path, [{"103": "c"}, {"104": "c"}], rows)
    assert "batch 1 of 1: 104-g" in pve.run() and pve.places == "cc"
    with pytest.raises(rr.RunError, match="HA would take 104-g along"):
        Proxmox(tmp_path, [{"103": "c"}], rows)
    rows.append(guest(100, "c", mem=58 * GI))
    with pytest.raises(rr.RunError, match="not safe here"):
        Proxmox(tmp_path, [{"103": "c"}, {"100": "a"}, {"104": "c"}], rows)
