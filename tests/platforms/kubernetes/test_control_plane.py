import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, SHARED

PROGRAMS = ["etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubectl"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "module",
    ["on_control_plane", pytest.param("on_changing_control_plane", marks=pytest.mark.extended)],
)
def test_against_a_real_control_plane(tmp_path, module):
    """It runs the module's tests in a network of their own, since the ports are fixed."""
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"needs {', '.join(missing)}: conda-forge has them, as .ci/run shows")
    wrappers = [SHARED / "offline", SHARED / "control-plane"]
    if not all(each.exists() for each in wrappers):
        pytest.skip("../shared/control-plane is absent")
    if subprocess.run([wrappers[0], "true"], capture_output=True).returncode:
        pytest.skip("making a network namespace needs root and iproute2")
    tests = Path(__file__).with_name(f"{module}.py")
    inner = [
        sys.executable,
        "-m",
        "pytest",
        tests,
        "-x",
        "--tb=short",
        f"--basetemp={tmp_path}",
        "--durations=0",
    ]
    done = subprocess.run(
        [*wrappers, "timeout", "900", *inner],
        cwd=ROOT,
        env=os.environ | {"ON_CONTROL_PLANE": "1"},
        capture_output=True,
        text=True,
    )
    print(done.stdout, done.stderr)
    assert done.returncode == 0 and "skipped" not in done.stdout
