import contextlib
import os
import socket
import subprocess
import threading
from unittest.mock import Mock

import pytest
import yaml

import roadef_ray as rr
from roadef_ray.runtime.hosting import address, child_process
from roadef_ray.runtime.hosting.cpus import local_cpus
from tests.support import MEDIUM, ROOT, SMALL, invoke

PERIOD = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/1", PERIOD | {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
        ("3:cpu:/", PERIOD | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        ("3:cpu:/a", {"cpu/a/cpu.cfs_period_us": "10", "cpu/a/cpu.cfs_quota_us": "5"}, 1),
    ],
)
def test_a_quota_of_either_cgroup_version_is_kept(tmp_path, monkeypatch, membership, files, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    groups = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (groups | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert local_cpus(tmp_path) == cpus


@pytest.mark.parametrize(("address", "switch"), [(None, "0"), ("head:6379", None)])
def test_uv_run_support_is_off_only_for_a_private_ray(monkeypatch, tmp_path, address, switch):
    monkeypatch.setattr(child_process.private_ray, "make_folder", lambda: str(tmp_path))
    monkeypatch.setattr(child_process.subprocess, "Popen", started := Mock())
    child_process.ChildProcess(child_process.Where(address, False, 1, 0))
    assert started.call_args.kwargs["env"].get("RAY_ENABLE_UV_RUN_RUNTIME_ENV") == switch


@pytest.mark.parametrize(
    ("files", "flags", "is_ahead"),
    [(MEDIUM, [], True), (SMALL, [], False), (MEDIUM, ["--address", "head"], False)],
)
def test_ray_starts_before_a_large_model_is_read_and_goes_if_the_input_is_bad(
    monkeypatch, tmp_path, files, flags, is_ahead
):
    monkeypatch.setattr(child_process, "ChildProcess", child := Mock())
    with pytest.raises(rr.InputError, match="missing"):
        invoke("solve", files[0], tmp_path / "missing", "-o", tmp_path / "out", *flags)
    assert child.call_count == child.return_value.end.call_count == is_ahead


def test_the_manifest_can_write_and_can_run_twice():
    job = yaml.safe_load((ROOT / "deploy/rayjob.yaml").read_text())["spec"]
    assert job["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]["securityContext"]["fsGroup"]
    assert "$(hostname)" in job["entrypoint"].partition("--run-dir")[2]


def test_the_manifest_says_whose_name_the_run_folder_gets():
    """KubeRay puts the entrypoint unquoted after `ray job submit --`, in the submitter's shell."""
    text = (ROOT / "deploy/rayjob.yaml").read_text()
    entrypoint = yaml.safe_load(text)["spec"]["entrypoint"]
    script = f"hostname() {{ echo submitter; }}; echo {entrypoint} ;"
    assert subprocess.check_output(["bash", "-c", script], text=True).endswith("/submitter\n")
    assert "the submitter pod" in text


@pytest.mark.parametrize(
    ("peer", "message"),
    [("closed", "Connection refused"), ("silent", "no Ray head"), ("web", "no Ray head")],
)
@pytest.mark.parametrize("call", ["solve", "bound", "plan"])
def test_a_wrong_address_is_refused_before_a_folder_is_written(
    tmp_path, monkeypatch, peer, message, call
):
    monkeypatch.setattr(address, "_ANSWER_SECONDS", 0.05)
    subject = (
        rr.read_cluster(ROOT / "instances/cluster.yaml") if call == "plan" else rr.generate(4, 2)
    )
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if peer != "closed":
            server.listen()
        if peer == "web":
            threading.Thread(target=answer_as_a_web_server, args=[server], daemon=True).start()
        where = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(rr.InputError, match=message):
            getattr(rr, call)(subject, address=where, run_dir=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def answer_as_a_web_server(server):
    with contextlib.suppress(OSError), server.accept()[0] as line:
        line.sendall(b"HTTP/1.0 400 Bad Request\r\n\r\n")


@pytest.mark.parametrize("wrong", ["head", "head:port", ":6379", "head:99999", "ray://head:10001"])
def test_an_address_of_the_wrong_form_is_refused(wrong):
    with pytest.raises(rr.InputError, match="HOST:PORT"):
        address.require_head(wrong)


def test_auto_needs_a_ray_on_this_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    commands = [["python", "raylet.py"], [], None]
    monkeypatch.setattr(
        address.psutil, "process_iter", lambda _: [Mock(info={"cmdline": c}) for c in commands]
    )
    with pytest.raises(rr.InputError, match="no Ray runs on this machine"):
        address.require_head("auto")
    commands.append(["/ray/core/raylet", "--gcs-address=head:6379"])
    address.require_head("auto")


def test_a_stale_address_in_the_environment_spares_a_run_that_needs_no_ray(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "gone")
    assert rr.solve(rr.generate(4, 2)).stop_reason == "optimal"


@pytest.mark.slow
def test_a_ray_that_lacks_one_of_the_names_is_left_as_it_is(monkeypatch):
    from ray._private import node, utils

    from roadef_ray.runtime.hosting import lean_ray, ray_cluster

    usual = node.Node.start_monitor
    with lean_ray.lean_start():
        assert node.Node.start_monitor is not usual
    monkeypatch.delattr(utils, "get_dashboard_dependency_error")
    with lean_ray.lean_start():
        assert node.Node.start_monitor is usual
    monkeypatch.delattr(lean_ray.ray._raylet, "GcsClient")
    assert ray_cluster._require_node("127.0.0.1:1") is None
