"""A comparison in plain words."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from roadef_ray.basics.names import counted
from roadef_ray.reporting.experiment.statistics import LEVEL, fewest_instances

if TYPE_CHECKING:
    from roadef_ray.reporting.experiment.comparison import Comparison, Pair

_MOST_SENTENCES = 15


def sentences(comparison: "Comparison") -> list[str]:
    pairs, baseline = comparison.pairs, comparison.baseline
    if len(pairs) > _MOST_SENTENCES:
        pairs = sorted((p for p in pairs if baseline in (p.a, p.b)), key=lambda pair: pair.p)
    said = list(map(verdict, pairs[:_MOST_SENTENCES]))
    if left := len(comparison.pairs) - len(said):
        said.append(f"The JSON has {counted(left, 'further pair')}.")
    if len(comparison.solvers) == 1:
        said.append("There is only one solver, so none is compared.")
    elif not comparison.pairs:
        said.append("No two solvers have a result on the same instance, so none is compared.")
    elif (needed := fewest_instances(len(comparison.pairs))) > max(map(_count, comparison.pairs)):
        said.append(f"It takes at least {needed} instances to name a winner; seeds do not count.")
        said += list(_on_single_instances(comparison))[:_MOST_SENTENCES]
    return [*said, *_caveats(comparison)]


def verdict(pair: "Pair") -> str:
    a, b, wins, losses = pair.a, pair.b, pair.wins, pair.losses
    if pair.better == b or (not pair.better and losses > wins):
        a, b, wins, losses = b, a, losses, wins
    record = f"lower on {wins} of {counted(_count(pair), 'instance')} and higher on {losses}"
    p = f"adjusted p = {pair.p_adjusted:.2g}"
    if pair.better:
        size = f"typically by {percent(abs(pair.difference))} of the original cost"
        return f"{a} is better than {b}, {size}: its median is {record} ({p})."
    if not wins:
        return f"The runs cannot tell {a} from {b}: their medians are equal on every instance."
    return f"The runs cannot tell {a} from {b}: the median of the first is {record} ({p})."


def _on_single_instances(comparison: "Comparison") -> Iterator[str]:
    for each in comparison.instances:
        other = comparison.medians[each.instance].get(comparison.baseline)
        if other and each.p_adjusted is not None and each.p_adjusted < LEVEL:
            change = (each.median - other) / other
            yield (
                f"On {each.instance} alone, the median of {each.solver} is {percent(abs(change))} "
                f"{'lower' if change < 0 else 'higher'} than that of {comparison.baseline} "
                f"(over seeds, adjusted p = {each.p_adjusted:.2g})."
            )


def _caveats(comparison: "Comparison") -> Iterator[str]:
    results = comparison.results
    if failed := Counter(row.solver for row in results.failed):
        listed = ", ".join(f"{n} of {name}" for name, n in failed.most_common(_MOST_SENTENCES))
        yield f"Failed runs are left out, which may flatter their solvers: {listed}."
    if (missing := results.description.runs - len(results.rows)) > 0:
        yield f"The experiment is unfinished: it lacks {counted(missing, 'run')}."
    if not (common := len(comparison.common)):
        yield "No instance has a result of every solver, so there are no ranks or scores."
    elif common < (whole := len(comparison.medians)):
        yield f"Ranks and scores are over the {common} of {whole} instances that all have solved."


def _count(pair: "Pair") -> int:
    return pair.wins + pair.ties + pair.losses


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):.12f}".rstrip("0").rstrip(".") + " %"
