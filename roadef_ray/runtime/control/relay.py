"""Requests from a cluster go to the run's pool, and the controller passes them to the driver."""

import contextlib
import threading
import time
from typing import Any

import ray
from ray.exceptions import RayError

from roadef_ray.basics.errors import InputError
from roadef_ray.runtime.control import local

_LAST_ANSWER_SECONDS, _DELIVERY_SECONDS = 3.0, 0.3


class Relay:
    def __init__(self, run: str, mailbox: Any) -> None:
        self._run, self._mailbox = run, mailbox
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._threads: list[threading.Thread] = []

    @property
    def is_serving(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def start(self) -> None:
        self._listener.start()

    def end(self) -> None:
        if self._listener.is_alive():
            self._mailbox.close_mailbox.remote()
            give_up = time.monotonic() + _LAST_ANSWER_SECONDS
            for thread in (self._listener, *self._threads):
                thread.join(max(0, give_up - time.monotonic()))

    def _listen(self) -> None:
        with contextlib.suppress(RayError):
            while request := ray.get(self._mailbox.next_request.remote()):
                thread = threading.Thread(target=self._pass_on, args=request, daemon=True)
                thread.start()
                self._threads = [each for each in (*self._threads, thread) if each.is_alive()]

    def _pass_on(self, key: str, request: bytes) -> None:
        """A driver that is ending waits for the line to close, and then ends this process."""
        with contextlib.suppress(RayError):
            try:
                with local.connected(self._run) as line:
                    line.send_bytes(request)
                    ray.get(self._mailbox.answer.remote(key, line.recv_bytes()))
                    time.sleep(_DELIVERY_SECONDS)
            except (InputError, OSError):
                self._mailbox.answer.remote(key, b"")


def cluster_runs() -> dict[str, Any]:
    """The mailbox of each run that is live on the Ray that this process is connected to."""
    mailboxes = {}
    actors: Any = ray.util.list_named_actors(all_namespaces=True)
    for actor in actors:
        run, _, role = actor["name"].partition("/")
        if run.startswith("roadef-") and role == "pool":
            with contextlib.suppress(ValueError):
                mailboxes[run] = ray.get_actor(actor["name"], actor["namespace"])
    return mailboxes


def ask_on_cluster(name: str, mailbox: Any, request: bytes) -> bytes:
    # Without retries, as a change must not be made twice.
    with contextlib.suppress(RayError):
        if answer := ray.get(mailbox.ask.options(max_task_retries=0).remote(request)):
            return bytes(answer)
    raise InputError(f"the run {name} has ended, or its pool is restarting")
