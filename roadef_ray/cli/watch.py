import contextlib
import json
import sys
import time
from typing import TYPE_CHECKING

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.cli.running import live_run_options

if TYPE_CHECKING:
    from roadef_ray.api.run import Run

_POLL_SECONDS = 0.5


@click.command("watch")
@live_run_options
@click.option("--json", "as_json", is_flag=True, help="Print the state once, as JSON.")
@click.option("--web", is_flag=True, help="Serve the run's report, live, to a browser.")
def command(name: str | None, address: str | None, as_json: bool, web: bool) -> None:
    """Follow a live run until it ends. Ctrl-C leaves it running.

    RUN is its name or its run folder, and is needed only if several runs are live.
    """
    from roadef_ray.api.run import attach

    if as_json and web:
        raise click.UsageError("--json prints once and --web goes on, so give one of them.")
    run = attach(name, address=address)
    if as_json:
        click.echo(json.dumps(run.status()))
        return
    with contextlib.ExitStack() as serving, contextlib.suppress(KeyboardInterrupt):
        if web:
            from roadef_ray.reporting.run.live import LivePage

            page = serving.enter_context(LivePage(lambda: run._ask("view")))
            click.echo(f"live report: {page.url}")
        _follow(run)


def _follow(run: "Run") -> None:
    from roadef_ray.reporting.run.progress import show_progress

    progress, seen = show_progress(on=sys.stdout), 0
    with contextlib.closing(progress), contextlib.suppress(InputError):
        while True:
            status = run._ask("status")
            for note in status.notes[seen:]:
                progress.note(note)
            seen = len(status.notes)
            progress.show(status)
            time.sleep(_POLL_SECONDS)
    click.echo(f"{run.name} has ended")
