import time

import click


@click.command("warmup")
def command() -> None:
    """Compile every kernel into the cache, so that no run has to."""
    from roadef_ray.heuristics.priced.divided.borrowing import warm_up_parts
    from roadef_ray.heuristics.registry import BUILT_IN
    from roadef_ray.heuristics.warmup import warm_up, warm_up_verifiers
    from roadef_ray.kernels.jit.cache import cache_folder, warm_mark

    began = time.monotonic()
    for name, kind in BUILT_IN.items():
        click.echo(f"compiling {name}", err=True)
        warm_up(kind())
    warm_up_parts()
    click.echo("compiling for plans", err=True)
    warm_up(BUILT_IN["adaptive"](), limited=True)
    warm_up_parts(limited=True)
    click.echo("compiling the verifiers", err=True)
    warm_up_verifiers()
    warm_mark().touch()
    click.echo(f"kernels ready in {cache_folder()} after {time.monotonic() - began:.1f} s")
