"""Which of the processes that a goal spares must move all the same, for an aim before the goal.

A first, smaller plan settles that. The real one then has only those free.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.goals.relieve import Relieve
from roadef_ray.cluster.model import Batches, Move, Placement, changed
from roadef_ray.planning.incumbent import Candidate
from roadef_ray.planning.sequencing import moves_between, order

# How much dearer the move of a spared process is while that is being settled.
_DEAR, _DEAREST = 1_000, 10**6
# With more moves in doubt than this, they are not tried one by one.
_MOST_TRIED = 60

# The best plan for a cluster, and the objectives that no plan for it beats.
Solve = Callable[[Cluster], tuple[Candidate, Objectives]]


class Sparing(NamedTuple):
    spared: frozenset[int]
    batches: Batches  # they do all that is needed, and move none of the spared
    # Whether no other choice of the spared could do better. Proofs then hold as they are.
    is_exact: bool
    bound: Objectives | None = None  # that no plan beats, whatever it moves


def sparing(start: ClusterEvaluation, solve: Solve) -> Sparing:
    cluster, rule = start.cluster, start.cluster.goal_kind.only_rule
    spared = frozenset(filter(cluster.rules.may_move, cluster.goal_kind.spares(cluster)))
    if rule is None:
        leavers = {breach.process for breach in start.breaches}
        spared = frozenset(p for p in spared if start.placement[p] is not None) - leavers
    if not spared or not any(_lack(start, rule)):
        return Sparing(spared, [], True)
    essentials = _essentials(cluster)
    if rule is None:
        best, bound = solve(_with_dear_moves(essentials, spared))
        moved = {move.process for batch in best.batches for move in batch}
        is_exact = spared <= moved or (spared.isdisjoint(moved) and best.end.objectives == bound)
        return Sparing(spared - moved, best.batches, is_exact, bound)

    alone, _ = solve(changed(essentials, spared=spared))
    if not _may_need_help(alone.end, rule):
        return Sparing(spared, alone.batches, True)
    unplaced = frozenset(process for process in spared if start.placement[process] is None)
    helped, bound = solve(changed(_with_dear_moves(essentials, spared), spared=unplaced))
    if _lack(helped.end, rule) >= _lack(alone.end, rule):
        is_alone = all(b.rule == rule or b.process in unplaced for b in start.breaches)
        is_least = is_alone and helped.end.objectives[:2] == bound[:2]
        return Sparing(spared, alone.batches, is_least)
    batches = _only_needed(helped, spared, rule)
    return Sparing(spared - {move.process for batch in batches for move in batch}, batches, False)


def _lack(end: ClusterEvaluation, rule: str | None) -> tuple[Fraction | int, ...]:
    if rule is None:
        return end.objectives[:-1]
    return sum(breach.rule == rule for breach in end.breaches), len(end.unsurvived)


def _may_need_help(end: ClusterEvaluation, rule: str) -> bool:
    stayers = (b.process for b in end.breaches if b.rule == rule and b.process is not None)
    return bool(end.unsurvived) or any(map(end.cluster.rules.may_move, stayers))


def _essentials(cluster: Cluster) -> Cluster:
    """The cluster with only the aims for which a spared process may move."""
    plain = changed(cluster, goal=Relieve.name)
    if cluster.goal_kind.only_rule is None:
        return plain
    wishes = {form.name for form in cluster.rules.wishes}
    return changed(
        plain,
        ceiling=(Fraction(1),) * len(cluster.resources),
        processes=tuple(each._replace(prefers=frozenset()) for each in cluster.processes),
        groups=tuple(
            group._replace(rules={k: v for k, v in group.rules.items() if k not in wishes})
            for group in cluster.groups
        ),
    )


def _with_dear_moves(cluster: Cluster, spared: frozenset[int]) -> Cluster:
    processes = tuple(
        each._replace(move_cost=min(_DEAR * (each.move_cost + 1), _DEAREST))
        if n in spared
        else each
        for n, each in enumerate(cluster.processes)
    )
    return changed(cluster, processes=processes)


def _only_needed(plan: Candidate, spared: frozenset[int], rule: str) -> Batches:
    """Without the moves that mend other rules."""
    cluster, lack = plan.end.cluster, _lack(plan.end, rule)
    batches, end = plan.batches, plan.end.placement

    def leave(processes: set[int]) -> None:
        nonlocal batches, end
        fewer: Placement = [
            cluster.processes[p].machine if p in processes else m for p, m in enumerate(end)
        ]
        found = order(cluster, fewer)
        if _lack(ClusterEvaluation(cluster, found.end, plan.end.witness), rule) <= lack:
            batches, end = found.batches, found.end

    moves = moves_between(cluster.placement, end)
    leave({move.process for move in moves} - _involved(cluster, moves, spared))
    helpers = [m.process for m in moves_between(cluster.placement, end) if m.process in spared]
    for process in helpers if len(helpers) <= _MOST_TRIED else ():
        leave({process})
    return batches


def _involved(cluster: Cluster, moves: list[Move], spared: frozenset[int]) -> set[int]:
    """Those that are not spared, and all that make room for one of them or share a rule with it."""
    forms_of, found = cluster.rules.forms_of, {m.process for m in moves} - spared
    while True:
        targets = {move.target for move in moves if move.process in found}
        forms = {form for process in found for form, _ in forms_of[process]}
        more = {
            process
            for process, source, _ in moves
            if source in targets or any(form in forms for form, _ in forms_of[process])
        }
        if more <= found:
            return found
        found |= more
