"""What the commands that search have in common."""

import contextlib
import functools
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

import click

from roadef_ray.basics.errors import RunError

Command = Callable[..., None]


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda done, add: add(done), options[::-1], command)


run_options = together(
    click.option("-s", "--seed", type=int, help="Seed of the actors' random streams."),
    click.option("--run-dir", metavar="DIR", help="Keep the run here, for `report`."),
    click.option("--overwrite", is_flag=True, help="Replace a run that is already in --run-dir."),
    click.option(
        "--cpus", type=int, help="CPUs to use, or to ask of an autoscaler.  [default: all]"
    ),
    click.option("--address", metavar="auto|HOST:PORT", help="Join a running Ray cluster."),
    click.option("--dashboard", is_flag=True, help="Start Ray's dashboard and the live report."),
    click.option("-q", "--quiet", is_flag=True, help="Show no progress."),
    click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON."),
)


def live_run_options(command: Command) -> Command:
    address = click.option("--address", metavar="auto|HOST:PORT", help="Look on this Ray cluster.")
    return click.argument("name", metavar="[RUN]", required=False)(address(command))


def run_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The library's arguments for these options. From now on, Ctrl-C and SIGTERM are a stop."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    settings = {key: value for key, value in options.items() if key != "quiet"}
    started_at = click.get_current_context().obj
    return settings | {"progress": not options.get("quiet"), "stop": stop, "started_at": started_at}


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """For many runs, of which Ctrl-C and SIGTERM lose only those that are under way."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        raise RunError(
            "interrupted; finished runs are kept, and the same command goes on"
        ) from None
