"""The figures of an experiment."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, NullFormatter, PercentFormatter

from roadef_ray.basics.names import printable
from roadef_ray.reporting.drawing import AFTER, BEFORE
from roadef_ray.reporting.experiment.comparison import Comparison
from roadef_ray.reporting.experiment.curves import Curves
from roadef_ray.reporting.experiment.saved import value_text
from roadef_ray.reporting.experiment.statistics import ranks

MOST_INSTANCES, MOST_SOLVERS = 20, 10
_MOST_KEYS, _MOST_RANKED, _LONGEST_LABEL = 12, 16, 40
_LINE_STYLES = ("-", "--", "-.", ":")  # for print without colour


class Chart(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[Axes], None]


class Charts:
    """Of many solvers, they show the baseline and those with the best ranks."""

    def __init__(self, comparison: Comparison, curves: Curves) -> None:
        self._comparison, self._curves = comparison, curves
        self._facts = comparison.results.description.solvers
        self._ranked = sorted(
            (each for each in comparison.solvers if each.mean_rank), key=lambda s: s.mean_rank or 0
        )
        names = [comparison.baseline, *(each.name for each in self._ranked + comparison.solvers)]
        self._shown = list(dict.fromkeys(names))[:MOST_SOLVERS]

    def __iter__(self) -> Iterator[Chart]:
        if self._ranked:
            caption = "The rank of each solver's median on each instance (grey), and its mean."
            yield Chart("ranks", "Ranks", caption, self._ranks)
        if any(instance in self._curves.costs for instance in self._comparison.common):
            caption = "An instance's target is the median of the final costs of all its runs."
            yield Chart("targets", "Runs that have reached the target", caption, self._targets)
        if speed_ups := self._speed_ups():
            caption = (
                "How much sooner the median run reaches the final median of the fewest CPUs. "
                "It is the median over the instances, and 0 if it never does."
            )
            yield Chart("speed-up", "Speed-up", caption, partial(_speed_up, lines=speed_ups))
        keys = dict.fromkeys(key for facts in self._facts.values() for key in facts.varied)
        for key in list(keys)[:_MOST_KEYS]:
            if effects := self._effects(key):
                caption = "Each instance (grey) and their mean, averaged over the other keys."
                draw = partial(_effect, key=key, effects=effects)
                yield Chart(f"effect-{key}", f"Effect of {key}", caption, draw)
        for instance in list(self._curves.costs)[:MOST_INSTANCES]:
            caption = "The median over seeds, within a band from the best to the worst."
            draw = partial(self._convergence, instance=instance)
            yield Chart(f"convergence-{instance}", f"Convergence on {instance}", caption, draw)

    def _ranks(self, axes: Axes) -> None:
        solvers, comparison = self._ranked[:_MOST_RANKED], self._comparison
        rows = {solver.name: row for row, solver in enumerate(solvers)}
        points = [
            (rank, rows[name])
            for medians in map(comparison.medians.__getitem__, comparison.common)
            for name, rank in zip(medians, ranks(list(medians.values())), strict=True)
            if name in rows
        ]
        axes.plot(*np.transpose(points), "o", color=BEFORE, alpha=0.4)
        axes.plot([each.mean_rank or 0 for each in solvers], range(len(rows)), "D", color=AFTER)
        axes.set_yticks(range(len(rows)), list(map(_label, rows)))
        axes.set(xlabel="rank (1 is best)", ylim=(len(rows) - 0.5, -0.5))

    def _targets(self, axes: Axes) -> None:
        curves, found = self._curves, defaultdict[str, list[float]](list)
        instances = [name for name in self._comparison.common if name in curves.costs]
        for instance in instances:
            target = np.median(np.concatenate([c[:, -1] for c in curves.costs[instance].values()]))
            for solver in curves.costs[instance]:
                found[solver] += list(curves.seconds_to(instance, solver, float(target)))
        moments = np.concatenate([curves.seconds[instance] for instance in instances])
        moments = np.geomspace(moments.min(), moments.max(), 300)
        shares = {
            solver: np.searchsorted(np.sort(each), moments, side="right") / len(each)
            for solver, each in found.items()
        }
        self._steps(axes, moments, shares)
        axes.set(ylabel="share of runs", ylim=(0, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    def _convergence(self, axes: Axes, instance: str) -> None:
        bound = self._comparison.results.description.lower_bounds.get(instance, 0)
        moments, runs = self._curves.seconds[instance], self._curves.costs[instance]
        above = {s: np.maximum(runs[s] - bound, 1) for s in self._shown if s in runs}
        for solver, each in above.items():
            band, colour = (each.min(axis=0), each.max(axis=0)), f"C{self._shown.index(solver)}"
            axes.fill_between(moments, *band, step="post", color=colour, alpha=0.15, linewidth=0)
        self._steps(axes, moments, {s: np.median(each, axis=0) for s, each in above.items()})
        axes.set(ylabel="cost above the lower bound", yscale="log")
        _plain_ticks(axes.yaxis, EngFormatter())

    def _steps(self, axes: Axes, moments: Any, lines: Mapping[str, Any]) -> None:
        for number, solver in enumerate(self._shown):
            if solver in lines:
                style = _LINE_STYLES[number % len(_LINE_STYLES)]
                axes.step(moments, lines[solver], f"C{number}{style}", where="post", linewidth=1.3)
        axes.set(xlabel="seconds", xscale="log")
        _plain_ticks(axes.xaxis, "{x:g}")
        _legend(axes, [solver for solver in self._shown if solver in lines])

    def _effects(self, key: str) -> dict[str, list[float]]:
        """For each value and instance, the excess over the best median, of the original cost."""
        solvers, comparison = defaultdict(list), self._comparison
        for name, facts in self._facts.items():
            if key in facts.varied:
                solvers[value_text(facts.varied[key])].append(name)
        everyone = {name for names in solvers.values() for name in names}
        # A value must not seem better because its runs on a hard instance have failed.
        whole = {name: each for name, each in comparison.medians.items() if everyone <= set(each)}
        return {
            value: [
                (np.mean([each[name] for name in names]) - min(each[name] for name in everyone))
                / comparison.initial_costs[instance]
                for instance, each in whole.items()
            ]
            for value, names in (solvers.items() if whole else ())
        }

    def _speed_ups(self) -> dict[str, dict[int, float]]:
        families: dict[str, dict[int, str]] = defaultdict(dict)
        for name, facts in self._facts.items():
            values = [f"{key}={value_text(value)}" for key, value in facts.varied.items()]
            family = " ".join([facts.portfolio, *values, *["(emulated)"] * facts.emulated])
            families[family][facts.cpus] = name
        lines = {name: self._family_speed_up(each) for name, each in families.items()}
        return dict([(name, line) for name, line in lines.items() if len(line) > 1][:MOST_SOLVERS])

    def _family_speed_up(self, solvers: Mapping[int, str]) -> dict[int, float]:
        curves, fewest, found = self._curves, solvers[min(solvers)], defaultdict(list)
        for instance, costs in curves.costs.items():
            if len(solvers) > 1 and set(solvers.values()) <= set(costs):
                target = float(np.quantile(costs[fewest][:, -1], 0.5, method="higher"))
                seconds = {
                    cpus: np.sort(each := curves.seconds_to(instance, s, target))[len(each) // 2]
                    for cpus, s in sorted(solvers.items())
                }
                for cpus in seconds:
                    found[cpus].append(seconds[min(solvers)] / seconds[cpus])
        return {cpus: float(np.median(each)) for cpus, each in found.items()}


def _effect(axes: Axes, key: str, effects: Mapping[str, Sequence[float]]) -> None:
    percents = 100 * np.array(list(effects.values()))
    axes.plot(percents, color=BEFORE, linewidth=0.8)
    axes.plot(percents.mean(axis=1), "o-", color=AFTER)
    axes.set_xticks(
        range(len(effects)), list(map(_label, effects)), rotation=30 * (len(effects) > 6)
    )
    axes.set(xlabel=_label(key), ylabel="above the best, % of the original cost")


def _speed_up(axes: Axes, lines: Mapping[str, Mapping[int, float]]) -> None:
    for line in lines.values():
        axes.plot(list(line), list(line.values()), "o-")
    cpus = sorted({count for line in lines.values() for count in line})
    axes.plot(cpus, np.divide(cpus, cpus[0]), ":", color=BEFORE)
    axes.set(xlabel="CPUs", ylabel="speed-up", xscale="log", ylim=(0, None))
    axes.set_xticks(cpus, list(map(str, cpus)))
    axes.minorticks_off()
    _legend(axes, [*lines, "linear"])


def _legend(axes: Axes, names: Sequence[str]) -> None:
    if names:
        axes.legend(axes.lines, list(map(_label, names)), fontsize=8)


def _plain_ticks(axis: Axis, formatter: Any) -> None:
    low, high = axis.get_data_interval()
    axis.set_major_formatter(formatter)
    axis.set_minor_formatter(formatter if high < 10 * low else NullFormatter())


def _label(name: str) -> str:
    """A long one loses its middle, as solvers tend to differ at their ends."""
    text, half = printable(name), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 8]}…{text[-half - 7 :]}"
