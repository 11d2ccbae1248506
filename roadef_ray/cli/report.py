import click


@click.command("report")
@click.argument("folder", metavar="DIR")
def command(folder: str) -> None:
    """Write DIR/report.html from a run kept with --run-dir, or from an experiment."""
    from roadef_ray.reporting.report import write_report

    click.echo(write_report(folder))
