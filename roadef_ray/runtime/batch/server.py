"""The scheduler's process. It ends, with all that it started, when the executor does."""

import os
import sys
import threading
import time
from multiprocessing.connection import Connection

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.runtime.batch.scheduler import serve
from roadef_ray.runtime.hosting import private_ray, ray_cluster
from roadef_ray.runtime.hosting.child_process import leave_signals_to_the_driver

_POLL_SECONDS = 0.2


def main(line: Connection) -> None:
    leave_signals_to_the_driver()
    (where, folder), parent = line.recv(), line.recv()
    watcher = threading.Thread(target=_end_with, args=[parent, folder])
    watcher.start()
    try:
        if where.address:
            ray_cluster.join(where.address, line.send)
        else:
            ray_cluster.start_private(where, folder)
    except Exception as error:
        cause = f"Ray could not start: {type(error).__name__}: {error}"
        line.send(error if isinstance(error, InputError) else RunError(cause))
    else:
        leave_signals_to_the_driver()
        serve(line, not where.address)
    watcher.join()


def _end_with(parent: int, folder: str) -> None:
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    private_ray.remove_own(folder)


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
