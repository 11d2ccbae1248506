"""A plan's aims in figures, before and after."""

from collections.abc import Callable
from fractions import Fraction

from roadef_ray.cluster.amounts import exact_text
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.goals.known import GOALS
from roadef_ray.cluster.rules.state import Drain


def figures(start: ClusterEvaluation, end: ClusterEvaluation) -> list[list[str]]:
    """Rows of a title and two values, for the aims that are of any account."""
    cluster, rows = start.cluster, []

    def row(
        title: str,
        value: Callable[[ClusterEvaluation], Fraction | int],
        text: Callable[[Fraction | int], str] = "{:,}".format,
        *,
        always: bool = True,
    ) -> None:
        if always or value(start) or value(end):
            rows.append([cluster.nouns.put_in(title), text(value(start)), text(value(end))])

    row("processes to drain", _undrained, always=False)
    row("broken rules", lambda each: each.objectives.broken - _undrained(each))
    if cluster.survive:
        row("losses not survived", lambda each: each.objectives.unsurvived)
    row("use above the ceiling", lambda e: e.objectives.above_ceiling, _share, always=False)
    row("without their preference", lambda each: each.objectives.unpreferred, always=False)
    if cluster.lines.goal:
        row(cluster.goal_kind.title, lambda each: each.objectives.goal, _share)
    if cluster.is_packing:
        row("machines in use", lambda each: each.in_use)
    if cluster.prices:
        row("price", lambda each: each.price, price_text)
    return rows


def as_mapping(evaluation: ClusterEvaluation) -> dict[str, float | None]:
    objectives, cluster = evaluation.objectives, evaluation.cluster
    return {
        "broken": objectives.broken + objectives.unsurvived,
        "unsurvived": objectives.unsurvived if cluster.survive else None,
        "above_ceiling": float(objectives.above_ceiling),
        "unpreferred": objectives.unpreferred,
        **{
            goal.figure: float(objectives.goal) if goal is cluster.goal_kind else None
            for goal in GOALS.values()
            if goal.figure
        },
        "machines_used": evaluation.in_use,
        **({"price": float(evaluation.price)} if cluster.prices else {}),
    }


def goal_met(end: ClusterEvaluation) -> bool:
    """Whether every machine is within the ceiling, and within the goal's line or band."""
    lines = end.cluster.lines
    return not end.objectives.above_ceiling and not any(
        lines.strays(line, machine, r, load[r])
        for line in lines.goal
        for machine, load in enumerate(end.load if end.objectives.goal else ())
        for r in line.weighed
    )


def price_text(price: Fraction | float) -> str:
    return exact_text(round(Fraction(price), 6))


def _undrained(evaluation: ClusterEvaluation) -> int:
    return sum(breach.rule == Drain.name for breach in evaluation.breaches)


def _share(share: Fraction | int) -> str:
    return f"{float(share):.3%}"
