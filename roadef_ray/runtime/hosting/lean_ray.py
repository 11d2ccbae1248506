"""Starting a private Ray in half the time. This is the one module that reaches into Ray's start.

`ray.init` has no switches for any of this. Where a release lacks a name, it starts as it would.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

import ray

# The dashboard's server, the autoscaler's monitor, and what copies logs to the driver.
_NEEDLESS = ("start_api_server", "start_monitor", "start_log_monitor")
_POLL_SECONDS, _LONGEST_WAIT = 0.02, 5.0


@contextlib.contextmanager
def lean_start() -> Iterator[None]:
    """For a `ray.init` without a dashboard."""
    with contextlib.ExitStack() as changes:
        try:
            from ray._private import node, services, utils

            for name in _NEEDLESS:
                changes.enter_context(_replaced(node.Node, name, lambda *_, **__: None))
            changes.enter_context(_replaced(services, "get_node", _sooner(services.get_node)))
            # It imports the dashboard's libraries, only to see whether they are there.
            changes.enter_context(_replaced(utils, "get_dashboard_dependency_error", lambda: None))
        except (ImportError, AttributeError):
            changes.close()
        yield


def node_sockets(address: str) -> list[str] | None:
    """No public function tells them before joining. `None` if this release has no way either."""
    try:
        head = ray._raylet.GcsClient(address=address)  # type: ignore[attr-defined]
        nodes = head.get_all_node_info().values()
        return [node.raylet_socket_name for node in nodes if node.state == node.ALIVE]
    except (AttributeError, TypeError):
        return None


@contextlib.contextmanager
def _replaced(owner: object, name: str, substitute: object) -> Iterator[None]:
    usual = getattr(owner, name)
    setattr(owner, name, substitute)
    try:
        yield
    finally:
        setattr(owner, name, usual)


def _sooner(get_node: Callable[..., Any]) -> Callable[..., Any]:
    """Ray looks for its new node only once a second."""

    def when_it_is_there(address: str, *others: Any, **options: Any) -> Any:
        give_up = time.monotonic() + _LONGEST_WAIT
        with contextlib.suppress(Exception):
            while node_sockets(address) == [] and time.monotonic() < give_up:
                time.sleep(_POLL_SECONDS)
        return get_node(address, *others, **options)

    return when_it_is_there
