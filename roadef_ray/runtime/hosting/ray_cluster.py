"""Connecting to Ray, and what the cluster has to offer."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import psutil
import ray
from ray.exceptions import AuthenticationError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from roadef_ray.runtime.hosting.address import cannot_join, require_head
from roadef_ray.runtime.hosting.child_process import Where
from roadef_ray.runtime.hosting.lean_ray import lean_start, node_sockets

_PROBE_SECONDS = 3.0
_JOIN_SECONDS = 10.0
_OBJECT_STORE_MARGIN = 200 * 2**20


def start_private(where: Where, folder: str) -> str | None:
    """Start a Ray for this run alone. Return a note on its dashboard, if it has one."""
    with contextlib.nullcontext() if where.dashboard else lean_start():
        context = ray.init(
            address="local",
            num_cpus=where.cpus,
            num_gpus=0,
            include_dashboard=where.dashboard,
            dashboard_host="127.0.0.1",
            object_store_memory=2 * where.instance_bytes + _OBJECT_STORE_MARGIN,
            logging_level=logging.ERROR,
            log_to_driver=False,
            # A subfolder, because Ray opens its folder to all users.
            _temp_dir=os.path.join(folder, "ray"),
        )
    if not where.dashboard:
        return None
    token = os.environ["RAY_AUTH_TOKEN_PATH"]
    return f"dashboard: http://{context.dashboard_url} (for its token: cat {token})"


def join(address: str, give_up: Callable[[Exception], None]) -> None:
    """Ray retries a wrong address for minutes and cannot be interrupted, hence `give_up`."""
    require_head(address)
    silence = cannot_join(address, f"no Ray head answered within {_JOIN_SECONDS:.0f} s")
    timer = threading.Timer(_JOIN_SECONDS, give_up, [silence])
    timer.start()
    try:
        if address != "auto":
            _require_node(address)
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except AuthenticationError:
        raise cannot_join(
            address,
            "the token is missing or wrong; set RAY_AUTH_MODE=token, and give the "
            "cluster's token in RAY_AUTH_TOKEN or ~/.ray/auth_token",
        ) from None
    except Exception as error:
        raise cannot_join(address, error) from None
    finally:
        timer.cancel()


def _require_node(address: str) -> None:
    """A driver reaches Ray through the socket of a node on its own machine."""
    give_up = time.monotonic() + _PROBE_SECONDS
    while (sockets := node_sockets(address)) is not None and not any(map(os.path.exists, sockets)):
        if time.monotonic() > give_up:
            raise RuntimeError(
                "its head answers, but this machine is not one of its nodes; send the command "
                f"with 'ray job submit', or first run 'ray start --address={address} --num-cpus=0'"
            )
        time.sleep(0.5)


def on_node(node: str) -> dict[str, Any]:
    """Options for what takes no CPU. Ray places that at random if the wish is only soft."""
    return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}


def cluster_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def free_cpus() -> int:
    return int(ray.available_resources().get("CPU", 0))


def callers_cpus() -> int:
    """The CPUs that the calling task or actor holds, and leaves idle while it waits for a run."""
    context = ray.get_runtime_context()
    if context.worker.mode != ray.WORKER_MODE:
        return 0
    return int(context.get_assigned_resources().get("CPU", 0))


def can_grow() -> bool:
    """Whether an autoscaler may add nodes. Ray has no way to ask, so doubt means yes."""
    look = ray.remote(num_cpus=0, resources={"node:__internal_head__": 0.001})(_is_fixed)
    try:
        session = ray.get_runtime_context().get_session_name()
        return not ray.get(look.remote(session), timeout=_JOIN_SECONDS)
    except RayError:
        return True


def _is_fixed(session: str) -> bool:
    """The head of a fixed cluster runs a monitor with no configuration. KubeRay's runs none."""
    for process in psutil.process_iter(["cmdline"]):
        command = " ".join(process.info["cmdline"] or ())
        if "/autoscaler/" in command and "/monitor.py" in command and session in command:
            return "--autoscaling-config" not in command
    return False
