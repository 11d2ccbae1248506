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
from typing import NoReturn

import psutil

from roadef_ray.kernels.jit.cache import CACHE_VARIABLE, cache_root

USER_HOME_VARIABLE = "ROADEF_RAY_USER_HOME"

# Ray puts sockets about 70 characters deep into its folder, and a socket's path may have 103.
_LONGEST_PARENT = 10
# Inside a job or on a node, these describe that cluster and not ours.
_OF_ANOTHER_RAY = (
    "RAY_ADDRESS",
    "RAY_API_SERVER_ADDRESS",
    "RAY_AUTH_",
    "RAY_CLOUD_INSTANCE_",
    "RAY_JOB_",
    "RAY_NODE_",
    "RAY_OVERRIDE_",
    "RAY_RAYLET_",
    "RAY_REDIS_",
    "RAY_RUNTIME_ENV_HOOK",
)
# Ray's default of 15 lets any other process starve an actor.
FULL_PRIORITY = {"RAY_worker_niceness": "0"}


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
        name: value for name, value in os.environ.items() if not name.startswith(_OF_ANOTHER_RAY)
    }
    return (
        inherited
        | FULL_PRIORITY
        | {
            "HOME": folder,
            USER_HOME_VARIABLE: str(Path.home()),
            CACHE_VARIABLE: str(cache_root().absolute()),
            "PYTHONUSERBASE": site.getuserbase(),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN_PATH": str(token),
            "RAY_USAGE_STATS_ENABLED": "0",
            # The workers share this interpreter, so nothing needs to be uploaded and installed.
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            # Idle threads of these libraries would spin on the actors' CPUs while Ray starts.
            "OPENBLAS_NUM_THREADS": "1",
        }
    )


def remove(session: int, folder: str) -> None:
    """Kill the other processes of the controller's session, then delete the run's folder.

    Nothing in a private Ray is worth an orderly shutdown, which would take over a second.
    """
    kill_session(session)
    shutil.rmtree(folder, ignore_errors=True)


def remove_own(folder: str) -> NoReturn:
    """As a new program, because Ray would end this one as soon as its processes are killed."""
    os.execv(sys.executable, [sys.executable, "-Pm", __name__, folder])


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


if __name__ == "__main__":
    remove(os.getpid(), sys.argv[1])
