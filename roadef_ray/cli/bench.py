from pathlib import Path
from statistics import mean, median_high
from typing import TYPE_CHECKING

import click

from roadef_ray.cli.text import echo_table

if TYPE_CHECKING:
    from roadef_ray.bench.results import Row


@click.command("bench", context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("-t", "--time-limit", default=60, type=click.IntRange(min=1), help="Seconds a run.")
@click.option(
    "-s",
    "--seed",
    "seeds",
    multiple=True,
    default=[1],
    type=click.IntRange(min=0),
    help="Repeatable.",
)
@click.option("-c", "--config", "configs", multiple=True, default=["default"], help="Repeatable.")
@click.option("--only", multiple=True, metavar="PATTERN", help="Instances, as 'b_*'. Repeatable.")
@click.option(
    "--cpus",
    multiple=True,
    type=click.IntRange(min=1),
    help="CPUs for our runs. Repeatable.  [default: all]",
)
@click.option(
    "--emulate",
    "actors",
    multiple=True,
    type=click.IntRange(1, 1024),
    help="Run so many actors on a virtual clock. Repeatable.",
)
@click.option(
    "--peer", "peers", multiple=True, metavar="COMMAND", help="Another solver. Repeatable."
)
@click.option("--reference", metavar="CSV", help="Costs to score against, by 'instance'.")
@click.option("--column", default="best_known", help="The reference's column of costs.")
@click.option("--csv", "results", default="bench.csv", help="Results; finished runs are skipped.")
def command(
    folder: Path,
    time_limit: int,
    seeds: tuple[int, ...],
    configs: tuple[str, ...],
    only: tuple[str, ...],
    cpus: tuple[int, ...],
    actors: tuple[int, ...],
    peers: tuple[str, ...],
    reference: str | None,
    column: str,
    results: str,
) -> None:
    """Run portfolios and peers on each model_NAME.txt and assignment_NAME.txt in FOLDER."""
    from roadef_ray.bench.results import read_reference
    from roadef_ray.bench.runner import find_cases, run_all
    from roadef_ray.bench.solvers import Solver, emulated, ours, peer

    real = cpus or ([] if actors else [0])
    solvers: list[Solver] = [
        *(ours(config, count) for config in configs for count in real),
        *(emulated(config, count) for config in configs for count in actors),
        *map(peer, peers),
    ]
    costs = read_reference(reference, column) if reference else {}
    rows = []
    for row in run_all(find_cases(folder, only), seeds, solvers, time_limit, costs, Path(results)):
        click.echo("  ".join(map(str, _cells(row)[:4])), err=True)
        rows.append(row)
    header = ["instance", "solver", "seed", "cost", "gap", "score", "seconds", "M trials/s", ""]
    echo_table([header, *map(_cells, rows)], left=2)
    if len(seeds) > 1:
        _echo_summary(rows)
    for solver in solvers if costs else ():
        _echo_total(solver.name, [row for row in rows if row.solver == solver.name])


def _cells(row: "Row") -> list[object]:
    return [
        row.instance,
        row.solver,
        row.seed,
        "-" if row.cost is None else row.cost,
        "-" if row.gap is None else f"{row.gap:.4%}",
        "-" if row.score is None else f"{row.score:.4f}",
        f"{row.seconds:.1f}",
        "-" if row.trials_per_second is None else f"{row.trials_per_second / 1e6:.1f}",
        row.problem or "",
    ]


def _echo_summary(rows: list["Row"]) -> None:
    """A run without a solution counts with the original's cost."""
    costs: dict[tuple[str, str], list[int]] = {}
    for row in rows:
        cost = row.initial_cost if row.cost is None else row.cost
        costs.setdefault((row.instance, row.solver), []).append(cost)
    lines = [
        [*key, len(each), median_high(each), min(each), max(each)] for key, each in costs.items()
    ]
    click.echo()
    echo_table([["instance", "solver", "seeds", "median", "best", "worst"], *lines], left=2)


def _echo_total(solver: str, rows: list["Row"]) -> None:
    scores: dict[str, list[float]] = {}
    for row in rows:
        if row.score is not None:
            scores.setdefault(row.instance, []).append(row.score)
    total = sum(map(mean, scores.values()))
    click.echo(f"{solver}: score {total:.4f}, summed over {len(scores)} instances")
