"""The coordinator's process. It ends, with all that it started, when the driver does."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import NoReturn

from roadef_ray.runtime.head_start import head_start
from roadef_ray.runtime.hosting import private_ray
from roadef_ray.runtime.messages import Update, Where
from roadef_ray.runtime.news import News


def main(driver: Connection) -> NoReturn:
    _leave_signals_to_the_driver()
    where: Where = driver.recv()

    def leave() -> NoReturn:
        # As a new program, because Ray would end this one as soon as its processes are killed.
        os.execv(sys.executable, [sys.executable, "-Pm", private_ray.__name__, where.folder])

    try:
        news = News(pickle.loads(driver.recv_bytes()), driver)
    except (EOFError, OSError):
        leave()

    def watch_driver() -> None:
        with contextlib.suppress(EOFError, OSError):
            while driver.recv():
                news.stopping.set()
        leave()

    threading.Thread(target=watch_driver, daemon=True).start()
    threading.Thread(target=head_start, args=[news], daemon=True).start()
    with news.finishing():
        _coordinate(news, where)
    while True:
        time.sleep(60)


def _coordinate(news: News, where: Where) -> None:
    # Ray loads only now, beside the head start.
    import ray

    from roadef_ray.runtime.coordinator import Coordinator
    from roadef_ray.runtime.hosting import ray_cluster

    job = news.job
    if where.address:
        news.send(Update(phase="joining the cluster"))
        ray_cluster.join(where.address, news.finish)
    else:
        size = sum(getattr(value, "nbytes", 0) for value in job.instance.arrays().values())
        if dashboard := ray_cluster.start_private(where, job.cpus, size):
            news.note(dashboard)
    _leave_signals_to_the_driver()
    Coordinator(news, is_private=where.address is None).run()
    if where.address:
        ray.shutdown()


def _leave_signals_to_the_driver() -> None:
    """A signal to the whole process tree is a stop, and the last solutions are still wanted."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
