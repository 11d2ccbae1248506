"""The charts of a run's page. None grows with the instance or the length of the run."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from roadef_ray.problem.evaluation import usage
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.reporting.drawing import AFTER, BEFORE, say, thinned
from roadef_ray.reporting.run.saved import SavedRun

_MOST_ACTORS = 8


def gap_over_time(axes: Axes, run: SavedRun) -> None:
    bound, history = (
        run.result.get("proven_bound") or run.result["lower_bound"],
        run.result["history"],
    )
    seconds = np.array([*(entry["seconds"] for entry in history), run.result["seconds"]])
    costs = np.array([*(entry["cost"] for entry in history), run.result["cost"]], float)
    best = thinned(np.column_stack([seconds, np.maximum(costs - bound, 1)]))
    axes.step(*best.T, where="post", color="#d5d8de", linewidth=4, label="best of the run")
    for actor, trace in _traces_with(run, 1).items():
        points = thinned(np.column_stack([trace[:, 0], np.maximum(trace[:, 1] - bound, 1)]))
        axes.step(*points.T, where="post", linewidth=1.2, label=actor, color=_colour(run, actor))
    axes.set(xlabel="seconds", ylabel="cost above the proven bound")
    _fit_scale(axes)
    axes.legend()


def last_gains(axes: Axes, run: SavedRun) -> None:
    """Measured from the final cost, so that late gains show however far off the bound is."""
    history, final = run.result["history"], run.result["cost"]
    if len(history) < 3:
        return say(axes, "There were too few improvements.")
    points = np.array([(entry["seconds"], entry["cost"] - final) for entry in history[1:]], float)
    axes.step(*thinned(np.vstack([points, [run.result["seconds"], 0]])).T, where="post")
    axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(points[-2, 1], 1))))
    axes.set(xlabel="seconds", ylabel="best cost above the final one", xlim=(0, None), ylim=0)
    axes.yaxis.set_major_formatter(EngFormatter())
    return None


def finders(axes: Axes, run: SavedRun) -> None:
    saved: dict[str, int] = {}
    for before, after in itertools.pairwise(run.result["history"]):
        saved[after["finder"]] = saved.get(after["finder"], 0) + before["cost"] - after["cost"]
    # The history has one name for a solution that several actors made; the pool knows the shares.
    saved |= {actor["name"]: actor["saved"] for actor in run.result["actors"] if "saved" in actor}
    if not any(saved.values()):
        return say(axes, "No improvement was found.")
    names = sorted(saved, key=saved.__getitem__)[-2 * _MOST_ACTORS :]
    widths = [float(saved[name]) for name in names]
    bars = axes.barh(names, widths, 0.6, color=[_colour(run, name) for name in names])
    axes.bar_label(bars, [f"{saved[name]:,}" for name in names], padding=4)
    axes.set(xlabel="cost saved")
    if max(widths) > 30 * min(widths) > 0:
        axes.set_xscale("log")
    axes.margins(x=0.4)
    axes.xaxis.set_major_formatter(EngFormatter())
    return None


def temperature(axes: Axes, run: SavedRun) -> None:
    traces = _traces_with(run, 2)
    if not traces:
        return say(axes, "No annealer took part in this run.")
    for actor, trace in traces.items():
        points = thinned(trace[:, [0, 2]])
        axes.plot(*points.T, linewidth=0.9, label=actor, color=_colour(run, actor))
    axes.set(xlabel="seconds", ylabel="temperature")
    _fit_scale(axes)
    axes.legend()
    return None


def terms(axes: Axes, run: SavedRun) -> None:
    names = list(run.result["terms"])
    rows = np.arange(len(names))
    for shift, key, label, colour in (
        (-0.2, "initial_terms", "before", BEFORE),
        (0.2, "terms", "after", AFTER),
    ):
        costs = [run.result[key][name] for name in names]
        bars = axes.barh(rows + shift, np.array(costs, float), 0.4, color=colour, label=label)
        axes.bar_label(bars, [f"{cost:,}" for cost in costs], padding=3, fontsize=8)
    axes.set_yticks(rows, [name.replace("_", " ") for name in names])
    axes.invert_yaxis()
    axes.margins(x=0.25)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.set(xlabel="cost")
    axes.legend(loc="lower right")


def machine_load(axes: Axes, run: SavedRun) -> None:
    instance = run.instance
    for assignment, label, colour in (
        (instance.original, "before", BEFORE),
        (run.assignment, "after", AFTER),
    ):
        fullest = np.sort(fullness(instance, assignment))[::-1]
        points = thinned(np.column_stack([np.arange(len(fullest)) + 1, fullest]))
        axes.step(*points.T, where="mid", color=colour, linewidth=1.8, label=label)
    axes.axhline(0, color="#c0392b", linewidth=0.8, linestyle="--", label="safety capacity")
    axes.set(xlabel="machines, fullest first", ylabel="usage above safety, as share of capacity")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()


def fullness(instance: Instance, assignment: Integers) -> NDArray[np.float64]:
    """Of each machine's fullest resource. Safety capacities can be 0, so they divide nothing."""
    above = usage(instance, assignment) - instance.safety_capacity
    return np.asarray((above / np.maximum(instance.capacity, 1)).max(axis=1, initial=-1))


def _traces_with(run: SavedRun, column: int) -> dict[str, NDArray[np.float64]]:
    """The rows that have this column, of the actors that got furthest."""
    traces = {name: rows[~np.isnan(rows[:, column])] for name, rows in run.traces.items()}
    names = [name for name, rows in traces.items() if len(rows)]
    names.sort(key=lambda name: np.nan_to_num(traces[name][-1, 1], nan=np.inf))
    return {name: traces[name] for name in sorted(names[:_MOST_ACTORS])}


def _colour(run: SavedRun, actor: str) -> str:
    return f"C{list(run.traces).index(actor) % 10}" if actor in run.traces else BEFORE


def _fit_scale(axes: Axes) -> None:
    """Logarithmic, unless the values span too little for that to have labels."""
    if axes.dataLim.ymax > 30 * axes.dataLim.ymin:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter(EngFormatter())
