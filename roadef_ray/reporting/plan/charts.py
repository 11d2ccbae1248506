"""The charts of a plan's page. None grows with the cluster."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from roadef_ray.basics.names import printable
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.planning.gains import Gain, gains
from roadef_ray.planning.plan import Plan
from roadef_ray.reporting.drawing import AFTER, BEFORE, thinned

_MOST_BARS = 32
_HIGHEST_SHARE = 3.0


def use(axes: Axes, plan: Plan, resource: int) -> None:
    """A pair of bars for each machine, or for many, each state's machines from the fullest."""
    cluster = plan.cluster
    places = np.arange(len(cluster.machines))
    for shift, evaluation, label, colour in (
        (-0.2, plan._start, "before", BEFORE),
        (0.2, plan._end, "after", AFTER),
    ):
        shares = np.minimum(
            [evaluation.share(machine, resource) for machine in places.tolist()], _HIGHEST_SHARE
        )
        if len(places) <= _MOST_BARS:
            axes.bar(places + shift, shares, 0.4, color=colour, label=label)
        else:
            points = thinned(np.column_stack([places + 1, np.sort(shares)[::-1]]))
            axes.step(*points.T, where="mid", color=colour, linewidth=1.8, label=label)
    if len(places) <= _MOST_BARS:
        names = [printable(machine.name)[-16:] for machine in cluster.machines]
        axes.set_xticks(places, names, rotation=90 * (sum(map(len, names)) > 60))
    else:
        axes.set(xlabel=f"each {cluster.nouns.machine}, fullest first")
    axes.axhline(
        float(cluster.lines.ceiling.shares[resource]),
        color="#c0392b",
        linewidth=0.9,
        linestyle="--",
        label="ceiling",
    )
    for line in (line for line in cluster.lines.goal if resource in line.weighed):
        label = "" if line.is_floor else line.title
        share = float(line.shares[resource])
        axes.axhline(share, color="#b9770e", linewidth=0.9, linestyle=":", label=label)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))


class Progress:
    """How much of each aim's whole gain the first n moves bring, for the aims that gain."""

    def __init__(self, plan: Plan) -> None:
        goal = "the saving" if plan.cluster.is_packing else "the evening out"
        mended = _kinds(plan._start) - _kinds(plan._end)
        totals = np.array([Gain(), *gains(plan.cluster, plan._batches)], float).cumsum(axis=0)
        titles = (f"the {' and '.join(sorted(mended))}", "the relief", "the preferences", goal)
        self.shares = {t: c / c[-1] for t, c in zip(titles, totals.T, strict=True) if c[-1] > 1e-15}
        self.batch_ends = np.cumsum([len(batch) for batch in plan.batches], dtype=int)

    def draw(self, axes: Axes) -> None:
        for title, shares in self.shares.items():
            points = thinned(np.column_stack([np.arange(len(shares)), shares]))
            (line,) = axes.step(*points.T, where="post", linewidth=1.5, label=title)
            if len(self.batch_ends) <= _MOST_BARS:
                axes.plot(
                    self.batch_ends,
                    shares[self.batch_ends],
                    "o",
                    color=line.get_color(),
                    markersize=4,
                )
        dots = "; a dot ends a batch" * (len(self.batch_ends) <= _MOST_BARS)
        axes.set(xlabel=f"moves and first placings made{dots}", ylabel="share of the plan's gain")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(loc="best")


def _kinds(evaluation: ClusterEvaluation) -> Counter[str]:
    breaches = (each for each in evaluation.breaches for _ in range(each.times))
    return Counter("drain" if each.rule == "drain" else "mending" for each in breaches)
