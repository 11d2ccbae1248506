"""The script of a roll, against a stand-in for `pvesh`."""

import os
import signal
from functools import partial

import pytest

import roadef_ray as rr
from tests.exports import guest, pve_rows, read
from tests.platforms.proxmox.stand_in import Proxmox
from tests.support import wait_until

pytestmark = pytest.mark.slow

REBOOT = "--command", 'pvesh reboot "$1"', "--expect-reboot", "--settle", "0"
OVER = "--settle", "0"


class Rolling(Proxmox):
    def __init__(self, folder, *guests, nodes="abc", **request):
        rows = pve_rows(*guests or [guest(100, "a"), guest(101, "b", "lxc")], nodes=nodes)
        super().__init__(folder, partial(rr.roll, **request), rows, [])
        self.change(lag=1)
        self.order = [name for each in self.plan.rounds for name in each.down]

    @property
    def rebooted(self):
        assert not any(killed for _, killed in self.state["reboots"])
        return [node for node, _ in self.state["reboots"]]


def test_each_node_reboots_once_and_empty_though_the_script_is_interrupted(tmp_path):
    pve = Rolling(tmp_path, home=True)
    assert pve.run("--dry-run", *REBOOT).count("would have down") == 3
    assert not pve.state["orders"] and not pve.rebooted
    running = pve.start(*REBOOT)
    wait_until(lambda: pve.text.count("--target") >= 2)
    os.killpg(running.pid, signal.SIGINT)
    assert "run this script again" in running.communicate(timeout=60)[0]
    output = pve.run(*REBOOT)
    assert "done:" in output and "is offline" in output
    assert (pve.rebooted, pve.places) == (pve.order, "ab")
    assert len(pve.state["orders"]) == pve.plan.moves
    assert "3 of 3 rounds are over" in pve.run(*REBOOT) and pve.rebooted == pve.order


def test_without_a_command_it_pauses_and_goes_on_once_the_node_is_back(tmp_path):
    template = guest(102, "a", status="stopped", tags="plb_ignore")
    pve = Rolling(tmp_path, guest(100, "a"), template, machines=["a"], home=True)
    assert "ready for maintenance: a" in (output := pve.run(status=3)) and "done:" not in output
    pve.change("node/a", status="offline")
    pve.change("qemu/102", status="unknown")
    output = pve.run("--timeout", "0", "--poll", "0.3", status=1)
    assert "a is offline" in output and "stopped in round 1 of 1, at a" in output
    pve.change("node/a", status="online")
    pve.change("qemu/102", status="stopped")
    assert "done:" in pve.run(*OVER) and pve.places == "aa"


def test_a_command_that_fails_stops_it_and_is_the_only_one_to_run_again(tmp_path):
    pve = Rolling(tmp_path, guest(100, "e"), nodes="abcde", machines=["a", "b"], at_once=2)
    command = "--command", 'echo "$MACHINE" >>ran; [ "$1" = a ] || [ -e mended ]'
    assert "the command for b ended with status 1" in pve.run(*command, *OVER, status=1)
    (tmp_path / "mended").touch()
    pve.change("qemu/100", node="b")
    assert "b still has qemu/100" in pve.run(*command, *OVER, "--allow-changes", status=1)
    pve.change("qemu/100", node="e")
    assert "done:" in pve.run(*command, *OVER)
    assert sorted((tmp_path / "ran").read_text().split()) == ["a", "b", "b"]


def test_it_goes_on_after_the_reboot_of_its_own_node(tmp_path):
    pve = Rolling(tmp_path, machines=["c"])
    command = "--command", 'echo >>ran; kill -KILL "$PPID"'
    assert "this script runs on c" in pve.run(*command, status=-9, HOSTNAME="c.lab")
    pve.change("node/c", uptime=-1)
    assert "done:" in pve.run(*command, *OVER, HOSTNAME="c.lab")
    assert (tmp_path / "ran").read_text() == "\n"


@pytest.mark.extended
def test_a_lost_connection_counts_only_with_a_reboot(tmp_path):
    pve = Rolling(tmp_path, machines=["c"])
    lost = "--expect-reboot", "--settle", "0", "--poll", "0.3", "--command"
    assert "c has not rebooted yet" in pve.run(*lost, "exit 255", "--timeout", "0", status=1)
    assert "done:" in pve.run(*lost, "pvesh reboot c; exit 255") and pve.rebooted == ["c"]


def test_it_keeps_the_quorum_that_ha_depends_on(tmp_path):
    managed = guest(100, "a", hastate="started")
    assert "no quorum" in read(tmp_path, pve_rows(managed)).export.cautions([["a", "b"]])[0]
    pve = Rolling(tmp_path, managed, nodes="ab")
    assert "1 of 2 votes and loses its quorum" in pve.run(*REBOOT, status=1)
    assert not pve.state["orders"] and not pve.rebooted
    replies = {"/cluster/config/qdevice": {"State": "Connected", "Algorithm": "Fifty-Fifty split"}}
    pve.change(replies=replies)
    assert "quorum" not in pve.run("--dry-run")
    pve.change(replies=replies | {"/cluster/options": {"crs": {"ha-auto-rebalance": 1}}})
    assert "would fill the emptied nodes" in pve.run("--dry-run", status=1)
    assert "warning: without" in Rolling(tmp_path, guest(100, "a"), nodes="ab").run("--dry-run")


@pytest.mark.extended
def test_no_node_goes_down_before_ceph_has_recovered_and_agrees(tmp_path):
    pve = Rolling(tmp_path, machines=["c"])
    (tmp_path / "ceph").write_text('#!/bin/sh\necho 7; [ "$1 $2 $3" != "osd ok-to-stop 7" ]')
    (tmp_path / "ceph").chmod(0o755)
    for state, message in [
        ("active+degraded", "9 placement groups"),
        ("active+clean", "disks of c"),
    ]:
        groups = {"pgs_by_state": [{"state_name": state, "count": 9}]}
        pve.change(replies={"/cluster/ceph/status": {"pgmap": groups}})
        assert message in pve.run(*REBOOT, "--timeout", "0", "--poll", "0.3", status=1)
    assert not pve.rebooted


@pytest.mark.extended
def test_a_node_that_cannot_be_emptied_is_no_success(tmp_path):
    pve = Rolling(tmp_path, guest(100, "a", lock="backup"), machines=["a", "b"])
    output = pve.run("--command", "true", *OVER, status=1)
    assert "back: b" in output and "a cannot be emptied" in output and "done:" not in output
    assert "takes no node down" in Proxmox(tmp_path).run("--command", "true", status=2)
