"""Connecting to Ray, and what the cluster has to offer."""

import logging
import os
import socket
import threading
from collections.abc import Callable

import ray
from ray.exceptions import AuthenticationError

from roadef_ray.errors import InputError
from roadef_ray.runtime.messages import Where

_PROBE_SECONDS = 3.0
_JOIN_SECONDS = 10.0
_OBJECT_STORE_MARGIN = 200 * 2**20


def start_private(where: Where, instance_bytes: int) -> str | None:
    """Start a Ray for this run alone. Return a note on its dashboard, if it has one."""
    context = ray.init(
        address="local",
        num_cpus=where.cpus,
        num_gpus=0,
        include_dashboard=where.dashboard,
        dashboard_host="127.0.0.1",
        object_store_memory=2 * instance_bytes + _OBJECT_STORE_MARGIN,
        logging_level=logging.ERROR,
        log_to_driver=False,
        # A subfolder, because Ray opens its folder to all users.
        _temp_dir=os.path.join(where.folder, "ray"),
    )
    if not where.dashboard:
        return None
    token = os.environ["RAY_AUTH_TOKEN_PATH"]
    return f"dashboard: http://{context.dashboard_url} (for its token: cat {token})"


def join(address: str, give_up: Callable[[Exception], None]) -> None:
    """Ray retries a wrong address for minutes and cannot be interrupted, hence `give_up`."""
    problem = f"cannot join the Ray cluster at {address}"
    if address != "auto":
        _probe(address, problem)
    silence = InputError(f"{problem}: no Ray head answered within {_JOIN_SECONDS:.0f} s")
    timer = threading.Timer(_JOIN_SECONDS, give_up, [silence])
    timer.start()
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except AuthenticationError:
        raise InputError(
            f"{problem}: the token is missing or wrong; set RAY_AUTH_MODE=token, and give the "
            "cluster's token in RAY_AUTH_TOKEN or ~/.ray/auth_token"
        ) from None
    except Exception as error:
        raise InputError(f"{problem}: {error}") from None
    finally:
        timer.cancel()


def _probe(address: str, problem: str) -> None:
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{problem}: expected 'auto' or the head's HOST:PORT, as in head:6379")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _PROBE_SECONDS).close()
    except OSError as error:
        raise InputError(f"{problem}: {error.strerror or error}") from None


def cluster_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def free_cpus() -> int:
    return int(ray.available_resources().get("CPU", 0))


def can_grow() -> bool:
    """Whether an autoscaler may add nodes. Ray has no public way to ask, so doubt means yes."""
    try:
        from ray._private.state import state

        config = state.get_cluster_config()
        return bool(config and any(group.max_count for group in config.node_group_configs))
    except Exception:
        return True
