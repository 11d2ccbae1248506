from pathlib import Path
from statistics import mean, median_high
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import counted, printable
from roadef_ray.cli.compare import echo_comparison, exit_if_failed
from roadef_ray.cli.running import resumable
from roadef_ray.cli.text import echo_table

if TYPE_CHECKING:
    from roadef_ray.reporting.experiment.rows import Row


@click.command("bench", context_settings={"show_default": True})
@click.argument("path", metavar="EXPERIMENT|FOLDER", type=click.Path(exists=True, path_type=Path))
@click.option("--out", default="results", metavar="DIR", help="An experiment's runs and results.")
@click.option("--address", metavar="auto|HOST:PORT", help="Run an experiment on this Ray cluster.")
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
def command(path: Path, out: str, address: str | None, **options: Any) -> None:
    """Make the runs of an EXPERIMENT's YAML file, side by side on one Ray.

    Or time whole processes, ours and peers, on each model_NAME.txt and assignment_NAME.txt in
    FOLDER. All options but the first two are for that.
    """
    context = click.get_current_context()
    for option in context.command.params[1:]:
        is_given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if is_given and (option.name in options) != path.is_dir():
            kind = "an experiment's file" if path.is_dir() else "a folder of instances"
            raise InputError(f"{option.opts[-1]} applies only to {kind}")
    with resumable():
        if path.is_dir():
            return _time_processes(path, **options)
        from roadef_ray.api.experiments import bench, compare

        results = bench(path, out, address=address, progress=True)
    echo_comparison(compare(results))
    return exit_if_failed(results.failed)


def _time_processes(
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
    from roadef_ray.experiments import programs
    from roadef_ray.experiments.cases import files_in
    from roadef_ray.experiments.processes import run_all
    from roadef_ray.experiments.solvers import Solver
    from roadef_ray.reporting.experiment.rows import read_reference

    portfolios, note = programs.with_the_same_start(configs)
    real = cpus or ([] if actors else [0])
    solvers: list[programs.Program | Solver] = [
        *(programs.ours(*each, count) for each in portfolios.items() for count in real),
        *(programs.emulated(*each, count) for each in portfolios.items() for count in actors),
        *map(programs.peer, peers),
    ]
    costs = read_reference(reference, column) if reference else {}
    instances, rows = files_in(folder, only), []
    runs = counted(len(instances) * len(seeds) * len(solvers), "run")
    click.echo(f"{runs} of {time_limit} s" + f"; {note}" * bool(real and note), err=True)
    for row in run_all(instances, seeds, solvers, time_limit, costs, Path(results)):
        click.echo(printable("  ".join(map(str, _cells(row)[:4]))), err=True)
        rows.append(row)
    header = ["instance", "solver", "seed", "cost", "gap", "score", "seconds", "M trials/s", ""]
    echo_table([header, *map(_cells, rows)], left=2)
    if len(seeds) > 1:
        _echo_summary(rows)
    for solver in solvers if costs else ():
        _echo_total(solver.name, [row for row in rows if row.solver == solver.name])
    exit_if_failed([row for row in rows if row.problem])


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
    costs: dict[tuple[str, str], list[int]] = {}
    for row in rows:
        if row.cost is not None:
            costs.setdefault((row.instance, row.solver), []).append(row.cost)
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
    failed = sum(bool(row.problem) for row in rows)
    left_out = f", without {counted(failed, 'failed run')}" * bool(failed)
    click.echo(
        f"{printable(solver)}: score {total:.4f}, summed over {len(scores)} instances{left_out}"
    )
