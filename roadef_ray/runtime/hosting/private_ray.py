"""The surroundings of a Ray that one run starts for itself, and their removal."""

import contextlib
import os
import secrets
import shutil
import signal
import site
import sys
import tempfile
import time
from pathlib import Path

import psutil

from roadef_ray.kernels.compiler import CACHE_VARIABLE, cache_root

USER_HOME_VARIABLE = "ROADEF_RAY_USER_HOME"

# Ray puts sockets about 70 characters deep into its folder, and a socket's path may have 103.
_LONGEST_PARENT = 10


def make_folder() -> str:
    parent = tempfile.gettempdir()
    return tempfile.mkdtemp(
        prefix="roadef-", dir=parent if len(parent) <= _LONGEST_PARENT else "/tmp"
    )


def local_environment(folder: str) -> dict[str, str]:
    """Variables under which Ray keeps to loopback and asks for a token."""
    # A head asks the cloud metadata addresses for its provider unless its home has this file.
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    token = Path(folder, "auth_token")
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name not in ("RAY_ADDRESS", "RAY_AUTH_TOKEN", "RAY_REDIS_ADDRESS")
    }
    return inherited | {
        "HOME": folder,
        USER_HOME_VARIABLE: str(Path.home()),
        CACHE_VARIABLE: str(cache_root().absolute()),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN_PATH": str(token),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        # Idle threads of these libraries would spin on the actors' CPUs while Ray starts.
        "OPENBLAS_NUM_THREADS": "1",
    }


def remove(session: int, folder: str) -> None:
    """Kill the other processes of the coordinator's session, then delete the run's folder.

    Nothing in a private Ray is worth an orderly shutdown, which would take over a second.
    """
    kill_session(session)
    shutil.rmtree(folder, ignore_errors=True)


def kill_session(session: int) -> None:
    give_up = time.monotonic() + 1
    while (members := _living_members(session)) and time.monotonic() < give_up:
        for pid in members:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.01)


def _living_members(session: int) -> list[int]:
    members = []
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            is_member = pid not in (0, os.getpid()) and os.getsid(pid) == session
            if is_member and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                members.append(pid)
    return members


def local_cpus() -> int:
    """The CPUs that this process may use, within its affinity and its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cpus = min(cpus, max(1, int(quota) // int(period)))
    return cpus


if __name__ == "__main__":
    remove(os.getpid(), sys.argv[1])
