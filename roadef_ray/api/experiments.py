"""Experiments from Python. The commands call this too."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, require_writable, write_atomically
from roadef_ray.basics.names import printable
from roadef_ray.reporting.experiment.saved import Results, read_results

if TYPE_CHECKING:
    from roadef_ray.reporting.experiment.comparison import Comparison
    from roadef_ray.reporting.experiment.tuned import Tuned

AnyExperiment = FilePath | Mapping[str, Any]


def bench(
    experiment: AnyExperiment, out: FilePath, *, address: str | None = None, progress: bool = False
) -> Results:
    """Make the runs that the folder `out` lacks. The experiment is a YAML file, or its keys."""
    from roadef_ray.experiments.engine import Engine
    from roadef_ray.experiments.experiment import read_experiment
    from roadef_ray.runtime.batch.messages import Demand

    read = read_experiment(experiment)
    cases, solvers, seeds = read.cases, read.solvers, read.settings.seeds
    widths = [solver.cpus for solver in solvers]
    demand = Demand(max(widths), sum(widths) * len(cases) * len(seeds))
    with (engine := Engine(read, Path(out), address, demand, _teller(progress))).opened():
        return engine.tabulate(cases, solvers, seeds)


def compare(*results: Results | FilePath, baseline: str | None = None) -> "Comparison":
    """Who is better, from what `bench` has returned, or from its folders or CSV files."""
    from roadef_ray.reporting.experiment.comparison import Comparison

    paths = [each for each in results if not isinstance(each, Results)]
    if len(results) == 1 and isinstance(results[0], Results):
        return Comparison(results[0], baseline)
    if not paths or len(paths) < len(results):
        raise InputError("expected the results of one experiment, or folders and CSV files")
    return Comparison(read_results(*paths), baseline)


def tune(
    experiment: AnyExperiment,
    out: FilePath,
    *,
    trials: int = 100,
    output: FilePath | None = None,
    address: str | None = None,
    progress: bool = False,
) -> "Tuned":
    """Try so many settings of the varied keys. The winner's portfolio is written to `output`."""
    from roadef_ray.experiments.engine import Engine
    from roadef_ray.experiments.experiment import read_experiment
    from roadef_ray.experiments.tuning import Tuner, demand_of
    from roadef_ray.portfolio.files import portfolio_text

    if not isinstance(trials, int) or trials < 1:
        raise InputError(f"trials: expected a whole number from 1 up, found {trials!r}")
    read = read_experiment(experiment, tuning=True)
    is_inside = output is not None and Path(output).parent == Path(out) and not Path(out).exists()
    if output is not None and not is_inside:
        require_writable(output, read.inputs)
    with (engine := Engine(read, Path(out), address, demand_of(read), _teller(progress))).opened():
        tuned = Tuner(read, engine, Path(out)).run(trials)
    if output is not None:
        write_atomically(output, portfolio_text(tuned.portfolio))
    return tuned


def _teller(progress: bool) -> Callable[[str], None]:
    def tell(text: str) -> None:
        if progress:
            print(printable(text), file=sys.stderr, flush=True)

    return tell
