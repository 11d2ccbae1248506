"""Each live run has a socket in a folder that only its owner can enter."""

import contextlib
import os
import pickle
import socket
import stat
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path

from roadef_ray.basics.errors import InputError

# A socket's path may have 103 characters.
_LONGEST_PARENT = 60
_LAST_ANSWER_SECONDS = 3.0


def _folder() -> Path:
    """Requests are pickles, so whoever can write here can run code as the owner."""
    parent = tempfile.gettempdir()
    folder = Path(
        parent if len(parent) <= _LONGEST_PARENT else "/tmp", f"roadef-runs-{os.getuid()}"
    )
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & 0o077 or not stat.S_ISDIR(found.st_mode):
        raise PermissionError(f"{folder} is not a folder that only you can use; remove it")
    return folder


def live_runs() -> list[str]:
    names = []
    for path in sorted(_folder().iterdir()):
        with contextlib.suppress(InputError), connected(path.name):
            names.append(path.name)
    return names


@contextlib.contextmanager
def connected(name: str) -> Iterator[Connection]:
    path = _folder() / name
    try:
        with socket.socket(socket.AF_UNIX) as plug:
            plug.connect(str(path))
            line = Connection(plug.detach())
        with line:
            yield line
    except (OSError, EOFError) as error:
        # A run that was killed has left it. One that is starting has yet to listen.
        with contextlib.suppress(OSError):
            if isinstance(error, ConnectionRefusedError) and path.stat().st_mtime < time.time() - 9:
                path.unlink()
        raise InputError(f"the run {name} has ended") from None


def ask(name: str, request: bytes) -> bytes:
    with connected(name) as line:
        line.send_bytes(request)
        return line.recv_bytes()


class Server:
    """Answers each request in a thread of its own, with what `handle` returns or raises."""

    def __init__(self, name: str, handle: Callable[..., object]) -> None:
        self._path, self._handle = _folder() / name, handle
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.bind(str(self._path))
        self._socket.listen()
        self._threads: list[threading.Thread] = []
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        """Whoever has asked still gets the answer."""
        with contextlib.suppress(OSError):
            self._path.unlink()
        with self._socket, contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        give_up = time.monotonic() + _LAST_ANSWER_SECONDS
        for thread in self._threads:
            thread.join(max(0, give_up - time.monotonic()))

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                line = Connection(self._socket.accept()[0].detach())
                thread = threading.Thread(target=self._answer, args=[line], daemon=True)
                thread.start()
                self._threads = [each for each in (*self._threads, thread) if each.is_alive()]

    def _answer(self, line: Connection) -> None:
        with line, contextlib.suppress(OSError, EOFError):
            while request := line.recv_bytes():
                try:
                    answer = self._handle(*pickle.loads(request))
                except Exception as error:
                    answer = error
                line.send_bytes(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
