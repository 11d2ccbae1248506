"""The charts of a run's pool: where its members lie, and where the best one comes from."""

from collections import Counter

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from roadef_ray.reporting.drawing import say
from roadef_ray.reporting.run.charts import actor_colour
from roadef_ray.reporting.run.view import RunView

_MARKERS = {"quality": ("o", 14), "diverse": ("D", 42), "best": ("*", 220)}
_MOST_ANCESTORS, _MOST_LANES, _MOST_FINDERS = 400, 16, 6


def pool_map(axes: Axes, run: RunView) -> None:
    if len(run.places) < 2:
        return say(axes, "The pool holds no solution beside the best.")
    legend = []
    for kind, (marker, size) in _MARKERS.items():
        places = [place for place in run.places if place.kind == kind]
        colours = [actor_colour(run, place.finder) for place in places]
        xs, ys = [place.x for place in places], [place.y for place in places]
        axes.scatter(xs, ys, size, colours, marker=marker, edgecolors="white", linewidths=0.4)
        legend.append(Line2D([], [], marker=marker, color="#555555", linestyle="", label=kind))
    for finder, _ in Counter(place.finder for place in run.places).most_common(_MOST_FINDERS):
        legend.append(Line2D([], [], color=actor_colour(run, finder), linewidth=5, label=finder))
    axes.set(xlabel="processes that differ, as nearly as a plane can show")
    axes.set_aspect("equal", "datalim")
    axes.legend(handles=legend, loc="center left", bbox_to_anchor=(1, 0.5))
    return None


def ancestry(axes: Axes, run: RunView) -> None:
    """A lane for each finder, and a line from each solution to those that were built on it."""
    if len(run.lineage) < 2:
        return say(axes, "The best solution has no known parent.")
    newest = run.lineage[:_MOST_ANCESTORS]
    finders = list(dict.fromkeys(each.finder for each in newest))[:_MOST_LANES][::-1]
    shown = [each for each in newest if each.finder in finders]
    at = {each.id: (each.seconds, finders.index(each.finder)) for each in shown}
    edges = [(at[name], at[each.id]) for each in shown for name in each.parents if name in at]
    axes.add_collection(LineCollection(edges, colors="#9aa1ad", linewidths=0.8))
    colours = [actor_colour(run, each.finder) for each in shown]
    xs, ys = zip(*at.values(), strict=True)
    axes.scatter(xs, ys, 18, colours, zorder=3)
    axes.scatter(xs[0], ys[0], 220, colours[0], marker="*", edgecolors="white", zorder=4)
    axes.set_yticks(range(len(finders)), finders)
    part = f" (the last {len(shown)} of {len(run.lineage)})" * (len(shown) < len(run.lineage))
    axes.set(xlabel=f"seconds{part}", ylim=(-0.5, len(finders) - 0.5))
    return None
