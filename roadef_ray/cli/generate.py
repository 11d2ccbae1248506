import os

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import require_writable, write_together

# The generator's, which would take NumPy to import.
RULES = (
    *("per_location", "together", "avoids", "prefers", "daemon"),
    *("reserved", "overcommit", "moves_at_once", "level", "survive"),
)


@click.command("generate", context_settings={"show_default": True})
@click.argument("files", nargs=-1, metavar="MODEL ORIGINAL | CLUSTER.yaml")
@click.option("--processes", default=1_000)
@click.option("--machines", default=50)
@click.option("--resources", default=4, help="Of an instance; a cluster has cpu and memory.")
@click.option(
    "--rule", "rules", multiple=True, type=click.Choice(RULES), help="For a cluster; repeatable."
)
@click.option(
    "--full", type=click.IntRange(1, 100), help="How full a cluster is, in percent.  [default: 80]"
)
@click.option("-s", "--seed", default=0, type=click.IntRange(min=0))
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
def command(
    files: tuple[str, ...], rules: tuple[str, ...], full: int | None, overwrite: bool, **shape: int
) -> None:
    """Write a random instance that resembles the challenge's, or a cluster that breaks rules."""
    from roadef_ray import generate
    from roadef_ray.cluster.generator import generate_cluster, table_paths, write_with_tables
    from roadef_ray.problem.formats import model_text, solution_text

    if len(files) == 1 and files[0].endswith((".yaml", ".yml")):
        files += tuple(map(str, table_paths(files[0]).values()))
        _require_new(files, overwrite)
        sizes = shape["processes"], shape["machines"], shape["seed"]
        write_with_tables(files[0], generate_cluster(*sizes, rules, (full or 80) / 100))
    elif len(files) == 2:
        if rules or full:
            raise click.UsageError("--rule and --full are for a CLUSTER.yaml.")
        if len(set(map(os.path.realpath, files))) == 1:
            raise InputError(f"{files[0]}: the model and the original need a file each")
        _require_new(files, overwrite)
        instance = generate(**shape)
        write_together({files[0]: model_text(instance), files[1]: solution_text(instance.original)})
    else:
        raise click.UsageError("Expected MODEL ORIGINAL, or one CLUSTER.yaml.")
    click.echo(f"wrote {' and '.join(files)}")


def _require_new(files: tuple[str, ...], overwrite: bool) -> None:
    for path in files:
        require_writable(path)
        if os.path.exists(path) and not overwrite:
            raise InputError(f"{path}: exists; choose another name, or replace it with --overwrite")
