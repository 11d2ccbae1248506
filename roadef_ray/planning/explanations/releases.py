"""Which `--release` flag would gain what. A greedy shows it, so each gain can be had."""

from collections.abc import Callable, Iterator

from roadef_ray.basics.names import counted
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.keys.changes import DOWNTIME
from roadef_ray.cluster.model import changed
from roadef_ray.cluster.rules.state import Drain
from roadef_ray.planning.explanations.figures import figures, goal_met
from roadef_ray.planning.gains import without_small_gains
from roadef_ray.planning.solvers.greedy import greedy_moves

_MOST_TRIED = 6


def releases(cluster: Cluster) -> list[frozenset[str]]:
    """The sets of words that would free a process, the smallest first; and all of them at once."""
    found = {process.released_by for process in cluster.processes if process.pinned} - {frozenset()}
    if not cluster.goal_kind.only_rule and cluster.goal_kind.spares(cluster):
        found.add(frozenset([DOWNTIME]))
    tried = sorted(found, key=lambda words: (len(words), sorted(words)))[:_MOST_TRIED]
    return list(dict.fromkeys([*tried, frozenset().union(*found)])) if found else []


def hints(end: ClusterEvaluation, may_go_on: Callable[[], object]) -> Iterator[str]:
    cluster = end.cluster
    is_done = not (any(end.objectives[:-1]) or cluster.is_packing) and goal_met(end)
    if is_done or not (choices := releases(cluster)) or not may_go_on():
        return
    # The greedy may find what the planner missed, and no flag is to be thanked for that.
    reached = {frozenset[str](): _continued(end, cluster, may_go_on)}
    for words in choices:
        released = cluster.replace(release=words)
        if DOWNTIME in words:
            released = changed(released, spared=frozenset())
        else:
            needed = {breach.process for breach in end.breaches if breach.rule == Drain.name}
            pinned = (n for n in cluster.goal_kind.spares(cluster) if cluster.processes[n].pinned)
            released = changed(released, spared=cluster.spared.union(pinned) - needed)
        after = _continued(end, released, may_go_on)
        without = min(
            (reached[each] for each in reached if each < words), key=lambda e: e.objectives
        )
        reached[words] = after
        if after.objectives < without.objectives and (gain := _gain(end, after)):
            flags = " ".join(f"--release {word}" for word in sorted(words))
            moves = sum(a != b for a, b in zip(end.placement, after.placement, strict=True))
            yield f"with {flags}, {counted(moves, 'more move')} would do better: {gain}"


def _continued(
    end: ClusterEvaluation, cluster: Cluster, may_go_on: Callable[[], object]
) -> ClusterEvaluation:
    placement = list(end.placement)
    for move_group in greedy_moves(ClusterEvaluation(cluster, end.placement), may_go_on):
        for move in move_group:
            placement[move.process] = move.target
    if cluster.least_gain and cluster.lines.goal:
        placement = without_small_gains(cluster.placed(end.placement), placement)
    after = ClusterEvaluation(cluster, placement, end.witness)
    return after if after.objectives < end.objectives else end


def _gain(end: ClusterEvaluation, after: ClusterEvaluation) -> str:
    rows = (row for row in figures(end, after) if row[1] != row[2])
    return "; ".join(f"{title} {now} -> {then}" for title, now, then in rows)
