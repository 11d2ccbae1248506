"""The controller's process. It ends, with all that it started, when the driver does."""

import contextlib
import pickle
import sys
import threading
import time
from concurrent.futures import Future
from multiprocessing.connection import Connection
from typing import NamedTuple, NoReturn

from roadef_ray.runtime.events import Events
from roadef_ray.runtime.head_start import head_start, stands_in_for_actors
from roadef_ray.runtime.hosting import private_ray
from roadef_ray.runtime.hosting.child_process import Where, leave_signals_to_the_driver
from roadef_ray.runtime.messages import WITHOUT_RAY, SearchFailed, Update, Verdict


class _Arrival(NamedTuple):
    events: Events
    searcher: threading.Thread


def main(driver: Connection) -> NoReturn:
    leave_signals_to_the_driver()
    where, folder = driver.recv()
    arrival: Future[_Arrival] = Future()
    threading.Thread(target=_follow, args=[driver, folder, arrival], daemon=True).start()
    # A private Ray needs no job to start, and the driver may still be reading.
    started = None if where.address else _start_private_ray(where, folder)
    events, searcher = arrival.result()
    with events.finishing():
        if where.address:
            _on_cluster(events, where.address)
        elif isinstance(started, Exception):
            cause = f"{type(started).__name__}: {started}"
            _go_on_alone(events, searcher, f"Ray could not start: {cause}")
        else:
            _on_private_ray(events, started)
    while True:
        time.sleep(60)


def _follow(driver: Connection, folder: str, arrival: Future[_Arrival]) -> None:
    """Take the job and begin its head start. Then listen for commands, until the driver is gone."""
    with contextlib.suppress(EOFError, OSError):
        packed = driver.recv_bytes()
        try:
            events = Events(pickle.loads(packed), driver)
        except Exception as error:
            arrival.set_exception(error)
            return
        del packed
        searcher = threading.Thread(target=head_start, args=[events], daemon=True)
        searcher.start()
        arrival.set_result(_Arrival(events, searcher))
        while True:
            events.receive(driver.recv())
    private_ray.remove_own(folder)


def _on_cluster(events: Events, address: str) -> None:
    # Ray loads only now, beside the head start.
    import ray

    from roadef_ray.runtime.controller import Controller
    from roadef_ray.runtime.hosting import ray_cluster

    events.send(Update(phase="joining the cluster"))
    ray_cluster.join(address, events.finish)
    leave_signals_to_the_driver()
    Controller(events, is_private=False).run()
    # Ray can abort a process as it disconnects; see "Faults" in docs/ray.md.
    events.send(Update(is_disconnecting=True))
    ray.shutdown()


def _start_private_ray(where: Where, folder: str) -> str | Exception | None:
    """Return a note on its dashboard, or why it has not started."""
    try:
        from roadef_ray.runtime.hosting import ray_cluster

        return ray_cluster.start_private(where, folder)
    except Exception as error:
        return error
    finally:
        leave_signals_to_the_driver()


def _on_private_ray(events: Events, note: str | None) -> None:
    from roadef_ray.runtime.controller import Controller

    if note:
        events.note(note)
    Controller(events, is_private=True).run()


def _go_on_alone(events: Events, searcher: threading.Thread, failure: str) -> None:
    if not stands_in_for_actors(events.job):
        raise SearchFailed(failure)
    events.note(f"{failure}\nthe search goes on with one CPU")
    while searcher.is_alive():
        if events.head_start_searches.wait(0.1):
            events.send(Update(phase=WITHOUT_RAY))
            break
    while searcher.is_alive():
        searcher.join(0.1)
        if events.for_actors and events.for_actors.popleft():
            events.send(Update(verdict=Verdict(refusal="the run has no Ray, and so no actors")))
    # It ends a moment before the deadline, at which the driver says to stop.
    if not events.stopping.wait(1):
        raise SearchFailed(failure)


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
