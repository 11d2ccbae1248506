import os
from unittest.mock import Mock

import pytest
import yaml

from roadef_ray.runtime.hosting import launch
from roadef_ray.runtime.hosting.cpus import local_cpus
from tests.support import ROOT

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
    monkeypatch.setattr(launch.private_ray, "make_folder", lambda: str(tmp_path))
    monkeypatch.setattr(launch.subprocess, "Popen", started := Mock())
    launch.InChildProcess(None, address, dashboard=False)
    assert started.call_args.kwargs["env"].get("RAY_ENABLE_UV_RUN_RUNTIME_ENV") == switch


def test_the_manifest_can_write_and_can_run_twice():
    job = yaml.safe_load((ROOT / "deploy/rayjob.yaml").read_text())["spec"]
    assert job["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]["securityContext"]["fsGroup"]
    assert "$(hostname)" in job["entrypoint"].partition("--run-dir")[2]
