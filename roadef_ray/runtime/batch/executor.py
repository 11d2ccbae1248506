"""The caller's side of many runs. It loads no Ray."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from multiprocessing import Pipe
from typing import Any

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.batch.messages import Batch, Demand, Done, Request
from roadef_ray.runtime.hosting.address import require_head
from roadef_ray.runtime.hosting.child_process import (
    ChildProcess,
    Where,
    caller_has_ray,
    ray_address,
)
from roadef_ray.runtime.hosting.cpus import local_cpus

_MOST_STORE_BYTES = 2**30  # Ray puts any excess on disk
_CLOSING_SECONDS = 5.0


def is_private(address: str | None) -> bool:
    return ray_address(address) == "local" and not (address is None and caller_has_ray())


def require_cpus(address: str | None, widest: int) -> None:
    """Refuse what can be refused without loading Ray."""
    if address and not is_private(address):
        require_head(address)
    if is_private(address) and widest > (cpus := local_cpus()):
        raise InputError(
            f"a run needs {widest} CPUs of its own, and this machine has {cpus}; "
            "ask for fewer, use 'emulate', or give the --address of a cluster"
        )


class Executor:
    """It returns once Ray is there. `cpus` is how many it expects to work with."""

    def __init__(
        self, address: str | None, demand: Demand, instance_bytes: int, note: Callable[[str], None]
    ) -> None:
        self._note, self._sent = note, set[str]()
        self._child: ChildProcess | None = None
        if address is None and caller_has_ray():
            from roadef_ray.runtime.batch.scheduler import serve

            self._line, far_end = Pipe()
            self._thread = threading.Thread(target=serve, args=[far_end, False], daemon=True)
            self._thread.start()
        else:
            head = None if is_private(address) else ray_address(address)
            where = Where(head, False, local_cpus(), min(instance_bytes, _MOST_STORE_BYTES))
            self._child = ChildProcess(where, "roadef_ray.runtime.batch.server")
            self._line = self._child.line
            self._line.send(os.getpid())
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            self._send(demand)
            self.cpus: int = self._receive()
            undo.pop_all()

    def run(self, instances: Mapping[str, Instance], requests: Sequence[Request]) -> Iterator[Done]:
        """They start in this order, and come back as they end."""
        new = {key: instances[key] for key in {each.instance for each in requests} - self._sent}
        self._sent |= new.keys()
        self._send(Batch(new, requests))
        for _ in requests:
            yield self._receive()

    def close(self) -> None:
        self._line.close()
        if self._child:
            self._child.end()
        else:
            self._thread.join(_CLOSING_SECONDS)

    def _send(self, message: Demand | Batch) -> None:
        with contextlib.suppress(OSError):  # receiving tells why
            self._line.send(message)

    def _receive(self) -> Any:
        try:
            while isinstance(message := self._line.recv(), str):
                self._note(message)
        except (EOFError, OSError):
            words = self._child.last_words() if self._child else ""
            raise RunError(f"the process that held the Ray connection ended{words}") from None
        if isinstance(message, Exception):
            raise message
        return message
