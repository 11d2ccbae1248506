"""The coordinator's process. It ends, with all that it started, when the driver does."""

import contextlib
import os
import pickle
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import NoReturn

import ray

from roadef_ray.runtime.coordinator import Coordinator
from roadef_ray.runtime.head_start import head_start
from roadef_ray.runtime.hosting import private_ray, ray_cluster
from roadef_ray.runtime.messages import Update, Where


def main(driver: Connection) -> NoReturn:
    where: Where = driver.recv()

    def leave() -> NoReturn:
        # As a new program, because Ray would end this one as soon as its processes are killed.
        os.execv(sys.executable, [sys.executable, "-Pm", private_ray.__name__, where.folder])

    try:
        coordinator = Coordinator(pickle.loads(driver.recv_bytes()), driver)
    except (EOFError, OSError):
        leave()

    def watch_driver() -> None:
        with contextlib.suppress(EOFError, OSError):
            while driver.recv():
                coordinator.stopping.set()
        leave()

    threading.Thread(target=watch_driver, daemon=True).start()
    threading.Thread(target=head_start, args=[coordinator], daemon=True).start()
    with coordinator.finishing():
        _connect(coordinator, where)
        coordinator.run(is_private=where.address is None)
        if where.address:
            ray.shutdown()
    while True:
        time.sleep(60)


def _connect(coordinator: Coordinator, where: Where) -> None:
    if where.address:
        coordinator.send(Update(phase="joining the cluster"))
        ray_cluster.join(where.address, coordinator.finish)
        return
    size = sum(getattr(value, "nbytes", 0) for value in coordinator.job.instance.arrays().values())
    if dashboard := ray_cluster.start_private(where, size):
        coordinator.note(dashboard)


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
