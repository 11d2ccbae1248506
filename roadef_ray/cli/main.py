"""The `roadef-ray` command."""

import os
import sys
import time
from typing import NoReturn

import click

from roadef_ray import __version__
from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.basics.names import printable
from roadef_ray.cli import (
    bench,
    bound,
    challenge,
    check,
    compare,
    generate,
    heuristics,
    import_,
    info,
    plan,
    pool,
    report,
    roll,
    solve,
    steer,
    tune,
    warmup,
    watch,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="roadef-ray")
def commands() -> None:
    """Solve Google's machine reassignment problem (ROADEF/EURO 2012).

    \b
    The challenge's command line works too:
      roadef-ray -t SECONDS -p MODEL -i ORIGINAL -o OUT -s SEED [-name]
    """


for module in (
    solve,
    watch,
    steer,
    pool,
    plan,
    roll,
    import_,
    bound,
    check,
    info,
    generate,
    heuristics,
    report,
    bench,
    compare,
    tune,
    warmup,
):
    commands.add_command(module.command)


def main() -> NoReturn:
    # The time limit covers the whole process, which has so far done nothing but load Python.
    started_at = time.monotonic() - min(time.process_time(), 0.5)
    is_challenge = sys.argv[1:2] and sys.argv[1] in challenge.FLAGS
    try:
        (challenge.command if is_challenge else commands).main(
            prog_name="roadef-ray", obj=started_at
        )
    except InputError as error:
        _fail(error, 2)
    except (RunError, OSError) as error:
        _fail(error, 1)
    except SystemExit as end:
        if not end.code and sys.argv[1:2] in (["steer"], ["watch"]):
            _leave_cluster()
        raise


def _leave_cluster() -> None:
    """Exit before Ray disconnects. That can abort the process, and a change would look unmade."""
    from roadef_ray.runtime.hosting.child_process import caller_has_ray

    if caller_has_ray():
        sys.stdout.flush()
        os._exit(0)


def _fail(error: Exception, status: int) -> NoReturn:
    # Only a failure has lines of its own. In a refusal, a line break is part of a name.
    lines = [str(error)] if isinstance(error, InputError) else str(error).split("\n")
    click.echo("roadef-ray: error: " + "\n".join(map(printable, lines)), err=True)
    sys.exit(status)
