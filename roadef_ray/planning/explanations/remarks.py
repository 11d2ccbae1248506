"""What a plan achieves beside its moves, and what is out of reach though it breaks no rule."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from roadef_ray.basics.names import counted, some_of
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.lines import Line
from roadef_ray.cluster.rules.forms import Tally
from roadef_ray.planning.counting import fewest_machines
from roadef_ray.planning.explanations.figures import price_text
from roadef_ray.planning.explanations.room import overall_shortage

# A machine is nearly empty below this share of the mean, in every resource.
_NEARLY_EMPTY = 0.35


class PlanOutcome(NamedTuple):
    start: ClusterEvaluation
    end: ClusterEvaluation
    moves: int
    proven: tuple[str, ...]
    doubt: str  # what to say where nothing is proven
    least_price: float | None


def remarks(outcome: PlanOutcome) -> Iterator[str]:
    end, cluster = outcome.end, outcome.end.cluster
    if end.breaches:
        shortages = (overall_shortage(cluster, r) for r in range(len(cluster.resources)))
        yield from filter(None, shortages)
    yield from _off_the_line(outcome, cluster.lines.ceiling, "above_ceiling")
    yield from _unpreferred(outcome)
    for line in cluster.lines.goal:
        yield from _off_the_line(outcome, line, "goal")
    if cluster.is_packing and cluster.prices:
        yield _saving(outcome)
    elif cluster.is_packing and "goal" not in outcome.proven:
        if end.in_use > (fewest := fewest_machines(outcome.start)):
            why = _why(outcome, "goal")
            yield f"by capacity alone, {counted(fewest, 'machine')} would do: {why}"
    elif (advice := cluster.goal_kind.if_nearly_empty) and (idle := _nearly_empty(end)):
        yield f"nearly empty: {some_of(idle)}; {advice}"


def _saving(outcome: PlanOutcome) -> str:
    before, after = Fraction(outcome.start.price), Fraction(outcome.end.price)
    text = f"the price stays {price_text(after)}"
    if before != after:
        verb = "saves" if after < before else "the aims that come first add"
        share = f" ({float(abs(before - after) / before):.0%})" if before else ""
        text = (
            f"{verb} {price_text(abs(before - after))}{share}, for a price of {price_text(after)}"
        )
    if "goal" in outcome.proven:
        return f"{text}; no safe plan is cheaper, given the aims that come first"
    bound = "" if outcome.least_price is None else price_text(outcome.least_price)
    return text + f"; no plan costs less than {bound}" * bool(bound)


def _off_the_line(outcome: PlanOutcome, line: Line, aim: str) -> Iterator[str]:
    cluster, load = outcome.end.cluster, outcome.end.load
    is_off = (
        line.overshoot if line is cluster.lines.ceiling else partial(cluster.lines.strays, line)
    )
    for r in line.weighed:
        off = [n for n in range(len(load)) if is_off(n, r, load[n][r])]
        # Those that the plan itself takes there must not hide among the others.
        taken = [n for n in off if not is_off(n, r, outcome.start.load[n][r])]
        mean, why = cluster.lines.mean[r], _why(outcome, aim)
        if not line.is_floor and mean > line.shares[r]:
            why = f"the cluster as a whole is at {float(mean):.1%}"
        share = f"{float(line.shares[r]):.1%}"
        side = f"{'below' if line.is_floor else 'above'} the {line.title} of {share}"
        for verb, machines, cause in (
            ("goes", taken, "the drain needs that room" if cluster.goal_kind.only_rule else why),
            ("stays", sorted({*off} - {*taken}), why),
        ):
            if names := some_of([cluster.machines[machine].name for machine in machines]):
                yield f"{cluster.resources[r].name} {verb} {side} on {names}: {cause}"


def _unpreferred(outcome: PlanOutcome) -> Iterator[str]:
    processes, names = outcome.end.cluster.processes, dict[str, None]()
    for wish in outcome.end.unpreferred:
        names[
            wish.form.title if isinstance(wish.form, Tally) else processes[wish.process or 0].name
        ] = None
    if names:
        yield f"without their preference: {some_of(list(names))}: {_why(outcome, 'unpreferred')}"


def _why(outcome: PlanOutcome, aim: str) -> str:
    cluster = outcome.end.cluster
    if outcome.moves == cluster.max_moves:
        return f"max_moves ({outcome.moves}) is used up"
    if cluster.goal_kind.only_rule:
        return f"the goal {cluster.goal} moves nothing for that, and the goal relieve would"
    if aim not in outcome.proven:
        return outcome.doubt
    if aim != "goal":
        return "no safe plan does better, given the aims that come first"
    unless = " without downtime" * bool(cluster.goal_kind.spares(cluster))
    enough = " by enough to show" * bool(cluster.least_gain)
    return f"no safe plan{unless} does better{enough}, given the aims that come first"


def _nearly_empty(end: ClusterEvaluation) -> list[str]:
    cluster, mean = end.cluster, end.cluster.lines.mean
    resources = [r for r in cluster.lines.balanced if mean[r] > 2 * cluster.tolerance]
    return [
        machine.name
        for n, machine in enumerate(cluster.machines)
        if machine.state == "open" and resources and any(machine.full)
        if all(end.share(n, r) < _NEARLY_EMPTY * mean[r] for r in resources)
    ]
