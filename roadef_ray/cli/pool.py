import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import read_text, write_atomically
from roadef_ray.basics.names import counted
from roadef_ray.cli.text import echo_table

if TYPE_CHECKING:
    from roadef_ray.runtime.result import PoolContents


@click.command("pool")
@click.argument("folder", metavar="RUN_DIR")
@click.option("--json", "as_json", is_flag=True, help="Print the sets and the lineage as JSON.")
@click.option("--export", metavar="DIR", help="Write each member as a solution file.")
def command(folder: str, as_json: bool, export: str | None) -> None:
    """Show the best, the cheapest and the most diverse solutions of a run kept with --run-dir."""
    from roadef_ray.reporting.run.pool_file import pool_mapping
    from roadef_ray.reporting.run.saved import read_run

    run = read_run(folder)
    files = _export(run.pool, Path(export)) if export is not None else {}
    if as_json:
        click.echo(json.dumps(pool_mapping(run.pool, files)))
        return
    _echo_pool(run.pool, run.result.get("seconds", 0))
    if files:
        click.echo(f"wrote {counted(len(files), 'solution')} to {export}")


def _export(pool: "PoolContents", folder: Path) -> dict[str, Path]:
    from roadef_ray.problem.formats import solution_text
    from roadef_ray.reporting.folders import saving

    members = {member.id: member for member in (pool.best, *pool.quality, *pool.diverse)}
    files = {name: folder / f"{member.cost}-{name}.txt" for name, member in members.items()}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    for name, file in files.items():
        if file.exists() and read_text(file).content != solution_text(members[name].assignment):
            raise InputError(f"{file}: holds something else; choose another folder")
    with saving(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, file in files.items():
            write_atomically(file, solution_text(members[name].assignment))
    return files


def _echo_pool(pool: "PoolContents", now: float) -> None:
    rows: list[list[object]] = [["set", "id", "finder", "cost", "age", "from best", "nearest"]]
    for title, members in {
        "best": [pool.best],
        "quality": pool.quality,
        "diverse": pool.diverse,
    }.items():
        for member in members:
            others = (other for other in (pool.best, *members) if other is not member)
            nearest = min(map(member.distance, others), default="")
            age, distance = f"{max(0, now - member.seconds):.1f} s", member.distance(pool.best)
            rows.append([title, member.id, member.finder, member.cost, age, distance, nearest])
    echo_table(rows, left=3)
    sizes = f"{len(pool.quality)} in the quality set and {len(pool.diverse)} in the diverse set"
    click.echo(f"{sizes}; the best has {counted(len(pool.lineage) - 1, 'ancestor')}")
