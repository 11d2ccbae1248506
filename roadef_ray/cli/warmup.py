import time

import click

from roadef_ray.basics.errors import RunError

_POLL_SECONDS = 0.1


@click.command("warmup")
def command() -> None:
    """Compile every kernel into the cache, so that no run has to."""
    from roadef_ray.heuristics.warmup import EVERY_SET
    from roadef_ray.kernels.jit.cache import cache_folder, unsaved
    from roadef_ray.runtime.hosting.cpus import local_cpus
    from roadef_ray.search.compiling import Compilation

    began = time.monotonic()
    with Compilation(EVERY_SET, local_cpus()) as compilation:
        count, shown = len(compilation.sets), None
        while compilation.is_running:
            if (done := count - len(compilation.missing)) != shown:
                click.echo(f"compiling kernels: {done} of {count} sets are done", err=True)
                shown = done
            time.sleep(_POLL_SECONDS)
    # This mends a damaged file, and shows the error that a process has met.
    for each in EVERY_SET:
        each.load()
        if unsaved:
            raise RunError(f"cannot keep the kernels in {cache_folder()}: {unsaved[0]}")
    click.echo(f"kernels ready in {cache_folder()} after {time.monotonic() - began:.1f} s")
