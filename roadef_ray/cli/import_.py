from typing import Any

import click

from roadef_ray.basics.names import printable
from roadef_ray.cli.reading import cluster_options, goal_options, read_with_options


@click.command("import")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@goal_options
@cluster_options
@click.option("-o", "--output", metavar="FILE", help="Store it, and do not print it.")
def command(files: tuple[str, ...], output: str | None, **options: Any) -> None:
    """Write the cluster file that `plan` would make of an export of Proxmox or Kubernetes."""
    from roadef_ray.basics.files import require_writable, write_atomically
    from roadef_ray.cluster.files.imported import imported_text

    cluster = read_with_options(files, options)
    for line in (*cluster.notes, *(f"warning: {warning}" for warning in cluster.warnings)):
        click.echo(printable(line), err=True)
    text = imported_text(cluster, is_json=(output or "").endswith(".json"))
    if output:
        require_writable(output, cluster.sources)
        write_atomically(output, text)
    else:
        click.echo(text, nl=False)
