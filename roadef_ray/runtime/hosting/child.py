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

from roadef_ray.runtime.head_start import head_start, stands_in_for_actors
from roadef_ray.runtime.hosting import private_ray
from roadef_ray.runtime.messages import WITHOUT_RAY, SearchFailed, Update, Where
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
    searcher = threading.Thread(target=head_start, args=[news], daemon=True)
    searcher.start()
    with news.finishing():
        if where.address:
            _on_cluster(news, where.address)
        else:
            _on_private_ray(news, where, searcher)
    while True:
        time.sleep(60)


def _on_cluster(news: News, address: str) -> None:
    # Ray loads only now, beside the head start.
    import ray

    from roadef_ray.runtime.coordinator import Coordinator
    from roadef_ray.runtime.hosting import ray_cluster

    news.send(Update(phase="joining the cluster"))
    ray_cluster.join(address, news.finish)
    _leave_signals_to_the_driver()
    Coordinator(news, is_private=False).run()
    ray.shutdown()


def _on_private_ray(news: News, where: Where, searcher: threading.Thread) -> None:
    job = news.job
    size = sum(getattr(value, "nbytes", 0) for value in job.instance.arrays().values())
    try:
        from roadef_ray.runtime.coordinator import Coordinator
        from roadef_ray.runtime.hosting import ray_cluster

        dashboard = ray_cluster.start_private(where, job.cpus, size)
    except Exception as error:
        _leave_signals_to_the_driver()
        _go_on_alone(news, searcher, f"Ray could not start: {type(error).__name__}: {error}")
        return
    if dashboard:
        news.note(dashboard)
    _leave_signals_to_the_driver()
    Coordinator(news, is_private=True).run()


def _go_on_alone(news: News, searcher: threading.Thread, failure: str) -> None:
    if not stands_in_for_actors(news.job):
        raise SearchFailed(failure)
    news.note(f"{failure}\nthe search goes on with one CPU")
    while searcher.is_alive():
        if news.head_start_searches.wait(0.1):
            news.send(Update(phase=WITHOUT_RAY))
            searcher.join()
    # It ends a moment before the deadline, at which the driver says to stop.
    if not news.stopping.wait(1):
        raise SearchFailed(failure)


def _leave_signals_to_the_driver() -> None:
    """A signal to the whole process tree is a stop, and the last solutions are still wanted."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
