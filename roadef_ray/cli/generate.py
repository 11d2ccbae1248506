import os

import click

from roadef_ray.errors import InputError


@click.command("generate", context_settings={"show_default": True})
@click.argument("model")
@click.argument("original")
@click.option("--processes", default=1_000)
@click.option("--machines", default=50)
@click.option("--resources", default=4)
@click.option("-s", "--seed", default=0, type=click.IntRange(min=0))
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
def command(model: str, original: str, overwrite: bool, **shape: int) -> None:
    """Write a random instance that resembles the challenge's to two files."""
    from roadef_ray import generate, write_model, write_solution
    from roadef_ray.files import require_writable

    if os.path.realpath(model) == os.path.realpath(original):
        raise InputError(f"{model}: the model and the original need a file each")
    for path in (model, original):
        require_writable(path)
        if os.path.exists(path) and not overwrite:
            raise InputError(f"{path}: exists; choose another name, or replace it with --overwrite")
    instance = generate(**shape)
    write_model(model, instance)
    write_solution(original, instance.original)
    click.echo(f"wrote {model} and {original}")
