import contextlib
import itertools
import json
import os
from typing import TYPE_CHECKING, Any

import click

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.cli.running import run_options, run_settings
from roadef_ray.cli.text import echo_figures

if TYPE_CHECKING:
    from roadef_ray.runtime.result import Result

_REASONS = {
    "optimal": "the solution is optimal",
    "time_limit": "the time limit",
    "target_cost": "the target cost is reached",
    "target_gap": "the target gap is reached",
    "stall_time": "no improvement for the stall time",
    "iterations": "the iterations are used up",
    "finished": "every heuristic has finished",
}


@click.command("solve")
@click.argument("model")
@click.argument("original")
@click.option(
    "-o", "--output", metavar="OUT", help="[default: a new solution.txt, or solution-N.txt]"
)
@click.option("-t", "--time-limit", metavar="SECONDS", help="For the whole process, as 90 or 5m.")
@click.option("-c", "--config", metavar="NAME_OR_FILE", help="A built-in portfolio or a YAML file.")
@click.option(
    "--heuristic",
    "heuristics",
    multiple=True,
    metavar="NAME[:key=value,...]",
    help="Run this in place of the portfolio's heuristics. Repeatable.",
)
@click.option("--start", metavar="SOLUTION", help="Continue from this solution.")
@click.option("--resume", metavar="DIR", help="Continue the run in this folder, where it stopped.")
@click.option("--target-cost", type=int, help="Stop at this cost.")
@click.option("--target-gap", type=float, help="Stop at this gap to the bound; 0.01 is 1 %.")
@click.option("--stall-time", metavar="SECONDS", help="Stop after so long without improvement.")
@click.option("--iterations", type=int, help="Stop each actor after so many trials.")
@run_options
def command(**arguments: Any) -> None:
    """Search for a cheaper assignment."""
    run(**arguments)


def run(model: str, **arguments: Any) -> None:
    from roadef_ray.runtime.hosting.child_process import ray_ahead

    options = run_settings(arguments)
    address, cpus = options.get("address"), options.get("cpus")
    with ray_ahead(model, address, cpus, dashboard=options.get("dashboard", False)):
        _run(model, **options)


def _run(
    model: str,
    original: str,
    output: str | None,
    config: str | None = None,
    heuristics: tuple[str, ...] = (),
    start: str | None = None,
    as_json: bool = False,
    **options: Any,
) -> None:
    quiet = not options["progress"]

    from roadef_ray import Portfolio, read_instance, read_portfolio, read_solution, solve
    from roadef_ray.basics.files import require_writable
    from roadef_ray.portfolio.files import parse_heuristic, portfolio_path
    from roadef_ray.problem.evaluation import require_feasible
    from roadef_ray.reporting.run.saved import SOLUTION
    from roadef_ray.runtime.messages import SearchFailed

    members = [parse_heuristic(text) for text in heuristics]
    if members and not config:
        portfolio = Portfolio(heuristics=members)
    else:
        portfolio = read_portfolio(config or "default")
        portfolio = portfolio.replace(heuristics=members or portfolio.heuristics)
    if output is None and options.get("run_dir") is None:
        output = _unused_name()
    if output is not None:
        require_writable(output, [portfolio_path(config or "default")])

    if start is not None and os.path.isdir(start):
        raise InputError(f"{start}: is a folder; --start takes a solution, and --resume a run")
    instance = read_instance(model, original)
    if start is not None:
        options["start"] = read_solution(start, instance)
        require_feasible(instance, options["start"], f"{start}: the start")

    written_to = output or os.path.join(options["run_dir"], SOLUTION)
    try:
        result = solve(instance, portfolio=portfolio, output=output, **options)
    except RunError as error:
        with contextlib.suppress(OSError):
            is_saved = isinstance(error, SearchFailed)
            _summarise(error.result, written_to if is_saved else None, as_json, show_notes=quiet)
        raise
    _summarise(result, written_to, as_json, show_notes=quiet)


def _unused_name() -> str:
    names = itertools.chain(["solution.txt"], (f"solution-{n}.txt" for n in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(name))


def _summarise(result: "Result", output: str | None, as_json: bool, *, show_notes: bool) -> None:
    for note in result.notes if show_notes else ():
        if note != result._compiler_note:
            click.echo(note, err=True)
    if as_json:
        click.echo(json.dumps(result.as_mapping() | {"output": output}))
    else:
        _echo_summary(result, output)
    if result._compiler_note:
        click.echo(result._compiler_note, err=True)


def _echo_summary(result: "Result", output: str | None) -> None:
    reason = _REASONS.get(str(result.stop_reason), result.stop_reason)
    echo_figures(
        {"cost": result.cost}
        | {f"  {term}": cost for term, cost in result.terms.items()}
        | {
            "original cost": result.initial_cost,
            "lower bound": result.lower_bound,
            **(
                {"proven bound": result.proven_bound}
                if result.proven_bound > result.lower_bound
                else {}
            ),
            "gap": f"{result.proven_gap:.4%}",
            "moved processes": result.as_mapping()["moved_processes"],
        }
    )
    click.echo(f"stopped after {result.seconds:.1f} s: {reason}")
    if output:
        click.echo(f"solution in {output}")
