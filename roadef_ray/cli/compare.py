import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from roadef_ray.basics.files import require_writable, write_atomically
from roadef_ray.basics.names import counted, printable
from roadef_ray.cli.text import echo_table

if TYPE_CHECKING:
    from roadef_ray.reporting.experiment.comparison import Comparison
    from roadef_ray.reporting.experiment.rows import Row


@click.command("compare")
@click.argument("results", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--baseline", metavar="SOLVER", help="Test each instance against it.  [default: the first]"
)
@click.option("--json", "as_json", is_flag=True, help="Print the comparison as JSON.")
@click.option("--latex", metavar="FILE", help="Write a table of the medians.")
def command(
    results: tuple[Path, ...], baseline: str | None, as_json: bool, latex: str | None
) -> None:
    """Say which solver is better, from an experiment's folder or a CSV file of `bench`."""
    from roadef_ray.api.experiments import compare
    from roadef_ray.reporting.experiment.latex import latex_table
    from roadef_ray.reporting.experiment.saved import DESCRIPTION, TABLE

    comparison = compare(*results, baseline=baseline)
    if latex:
        require_writable(latex, [p / name for p in results for name in ("", TABLE, DESCRIPTION)])
        write_atomically(latex, latex_table(comparison))
    if as_json:
        click.echo(json.dumps(comparison.as_mapping()))
    else:
        echo_comparison(comparison)
        _echo_failed(comparison.results.failed)


def echo_comparison(comparison: "Comparison") -> None:
    instances = [
        [*each[:3], f"{each.median:,.0f}", each.best, each.worst, _figure(each.p, ".2g")]
        for each in comparison.instances
    ]
    header = ["instance", "solver", "seeds", "median", "best", "worst", "p"]
    echo_table([header, *instances], left=2)
    solvers = [
        [*each[:3], _figure(each.mean_rank, ".2f"), _figure(each.score, ".4f")]
        for each in comparison.solvers
    ]
    click.echo()
    echo_table([["solver", "runs", "failed", "mean rank", "score"], *solvers])
    click.echo()
    for sentence in comparison.as_mapping()["sentences"]:
        click.echo(printable(sentence))


def exit_if_failed(failed: Sequence["Row"]) -> None:
    if failed:
        _echo_failed(failed)
        click.echo(f"{counted(len(failed), 'run')} failed; the same command tries again", err=True)
        sys.exit(1)


def _echo_failed(failed: Sequence["Row"]) -> None:
    for row in failed:
        line = f"failed: {row.instance}  {row.solver}  seed {row.seed}: {row.problem}"
        click.echo(printable(line), err=True)


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
