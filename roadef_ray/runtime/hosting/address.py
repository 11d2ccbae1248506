"""Telling in a moment, and without loading Ray, that an address is wrong."""

import os
import socket
import tempfile
from pathlib import Path

import psutil

from roadef_ray.basics.errors import InputError

_ANSWER_SECONDS = 4.0
# A head speaks HTTP/2, in which each side's first frame holds its settings.
_SETTINGS = b"\x04"
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + _SETTINGS + bytes(5)


def cannot_join(address: str, cause: object) -> InputError:
    return InputError(f"cannot join the Ray cluster at {address}: {cause}")


def require_head(address: str) -> None:
    if address == "auto" and _has_node():
        return
    head = _last_joined() if address == "auto" else address
    if head is None:
        raise cannot_join(address, "no Ray runs on this machine; start one with 'ray start'")
    host, _, port = head.rpartition(":")
    if "://" in head or not host or not port.isdecimal() or int(port) > 65535:
        raise cannot_join(address, "expected 'auto' or the head's HOST:PORT, as in head:6379")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _ANSWER_SECONDS) as line:
            is_head = _may_be_head(line)
    except (OSError, UnicodeError) as error:
        raise cannot_join(address, getattr(error, "strerror", None) or error) from None
    if not is_head:
        raise cannot_join(address, "no Ray head answered; its port is not the dashboard's")


def _may_be_head(line: socket.socket) -> bool:
    if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
        return True
    try:
        line.sendall(_GREETING)
        with line.makefile("rb") as answer:
            return answer.read(4)[3:] == _SETTINGS
    except OSError:
        return False


def _has_node() -> bool:
    commands = (process.info["cmdline"] or () for process in psutil.process_iter(["cmdline"]))
    return any(os.path.basename(command[0]) == "raylet" for command in commands if command)


def _last_joined() -> str | None:
    """`ray start` leaves the address behind, for a container that cannot see its processes."""
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    try:
        return Path(parent, "ray/ray_current_cluster").read_text().strip()
    except OSError:
        return None
