"""The charts of a run's page. None grows with the instance or the length of the run."""

import itertools

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, PercentFormatter
from numpy.typing import NDArray

from roadef_ray.problem.evaluation import usage
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.reporting.drawing import AFTER, BEFORE, say, thinned
from roadef_ray.reporting.run.saved import SavedRun
from roadef_ray.reporting.run.view import RunView

_MOST_ACTORS, _MOST_PHASES, _MOST_SPANS = 8, 8, 200


def gap_over_time(axes: Axes, run: RunView) -> None:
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
        axes.step(
            *points.T, where="post", linewidth=1.2, label=actor, color=actor_colour(run, actor)
        )
    axes.set(xlabel="seconds", ylabel="cost above the proven bound", yscale="log")
    axes.yaxis.set_major_formatter(EngFormatter())
    is_narrow = axes.dataLim.ymax < 10 * axes.dataLim.ymin
    axes.yaxis.set_minor_formatter(EngFormatter() if is_narrow else NullFormatter())
    axes.legend()


def phases(axes: Axes, run: RunView) -> None:
    actors = [name for name, spans in run.phases.items() if spans[0][2]][: 2 * _MOST_ACTORS]
    if not actors:
        return say(axes, "No actor has reported a phase.")
    bars: dict[str, list[list[tuple[float, float]]]] = {}
    for row, actor in enumerate(actors):
        spans = run.phases[actor]
        spans = spans[:: len(spans) // _MOST_SPANS + 1]
        ends = [*(span[0] for span in spans[1:]), run.phases[actor][-1][1]]
        for (began, _, phase), end in zip(spans, ends, strict=True):
            corners = [(began, row - 0.3), (began, row + 0.3), (end, row + 0.3), (end, row - 0.3)]
            bars.setdefault(phase, []).append(corners)
    for number, phase in enumerate(list(bars)[:_MOST_PHASES]):
        colour = colormaps["Set2"](number)
        axes.add_collection(PolyCollection(bars[phase], facecolors=colour, label=phase))
    axes.set_yticks(range(len(actors)), actors)
    axes.set(xlabel="seconds", xlim=(0, run.result["seconds"]), ylim=(len(actors) - 0.5, -0.5))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return None


def last_gains(axes: Axes, run: RunView) -> None:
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


def finders(axes: Axes, run: RunView) -> None:
    shares = {actor["name"]: actor.get("ancestry", 0) for actor in run.result["actors"]}
    if not any(shares.values()):
        return _savings(axes, run)
    names = sorted(shares, key=shares.__getitem__)[-2 * _MOST_ACTORS :]
    colours = [actor_colour(run, name) for name in names]
    bars = axes.barh(names, [shares[name] for name in names], 0.6, color=colours)
    axes.bar_label(bars, [f"{shares[name]:.1%}" for name in names], padding=4)
    axes.set(xlabel="share of the best solution's ancestry, after the first descent")
    axes.margins(x=0.15)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return None


def _savings(axes: Axes, run: RunView) -> None:
    """For a run that ended with its first descent, or was stored without its lineage."""
    saved: dict[str, int] = {}
    for before, after in itertools.pairwise(run.result["history"]):
        saved[after["finder"]] = saved.get(after["finder"], 0) + before["cost"] - after["cost"]
    # The history has one name for a solution that several actors made; the pool knows the shares.
    saved |= {actor["name"]: actor["saved"] for actor in run.result["actors"] if "saved" in actor}
    if not any(saved.values()):
        return say(axes, "No improvement was found.")
    names = sorted(saved, key=saved.__getitem__)[-2 * _MOST_ACTORS :]
    widths = [float(saved[name]) for name in names]
    bars = axes.barh(names, widths, 0.6, color=[actor_colour(run, name) for name in names])
    axes.bar_label(bars, [f"{saved[name]:,}" for name in names], padding=4)
    axes.set(xlabel="cost saved, the first descent included")
    if max(widths) > 30 * min(widths) > 0:
        axes.set_xscale("log")
    axes.margins(x=0.4)
    axes.xaxis.set_major_formatter(EngFormatter())
    return None


def temperature(axes: Axes, run: RunView) -> None:
    traces = _traces_with(run, 2)
    if not traces:
        return say(axes, "No annealer took part in this run.")
    for actor, trace in traces.items():
        points = thinned(trace[:, [0, 2]])
        axes.plot(*points.T, linewidth=0.9, label=actor, color=actor_colour(run, actor))
    axes.set(xlabel="seconds", ylabel="temperature")
    _fit_scale(axes)
    axes.legend()
    return None


def terms(axes: Axes, run: RunView) -> None:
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


def _traces_with(run: RunView, column: int) -> dict[str, NDArray[np.float64]]:
    """The rows that have this column, of the actors that got furthest."""
    traces = {name: rows[~np.isnan(rows[:, column])] for name, rows in run.traces.items()}
    names = [name for name, rows in traces.items() if len(rows)]
    names.sort(key=lambda name: np.nan_to_num(traces[name][-1, 1], nan=np.inf))
    return {name: traces[name] for name in sorted(names[:_MOST_ACTORS])}


def actor_colour(run: RunView, actor: str) -> str:
    names = [each["name"] for each in run.result["actors"]] or list(run.traces)
    return f"C{names.index(actor) % 10}" if actor in names else BEFORE


def _fit_scale(axes: Axes) -> None:
    """Logarithmic, unless the values span too little for that to have labels."""
    if axes.dataLim.ymax > 30 * axes.dataLim.ymin:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter(EngFormatter())
