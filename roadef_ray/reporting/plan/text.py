"""A plan in words, for the terminal and the page."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from roadef_ray.basics.names import counted, some_of
from roadef_ray.cluster.amounts import exact_text
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.lines import Line
from roadef_ray.planning.counting import fewest_machines
from roadef_ray.planning.explanations.room import overall_shortage
from roadef_ray.planning.plan import Plan, PlannedMove, Unresolved
from roadef_ray.planning.rolling.roll import Roll

Rows = list[list[str]]
# A machine is nearly empty below this share of the mean, in every resource.
_NEARLY_EMPTY = 0.35
_MOST_EMPTIED = 50


def notes(found: Plan | Roll) -> list[str]:
    """When the export was made, and what it held."""
    if not (time := found.cluster.exported_at):
        return list(found.notes)
    return [*found.notes[:1], f"exported at {time:%Y-%m-%d %H:%M %Z}".rstrip(), *found.notes[1:]]


def headline(plan: Plan) -> str:
    if not plan.batches:
        if not (plan.unresolved or not plan.goal_met or plan._end.unpreferred):
            return "nothing to do" if plan.optimal else f"no moves: {plan._doubt}"
        if plan.optimal:
            return "no move is allowed" if plan.cluster.max_moves == 0 else "no move helps"
        return f"no moves: {plan._doubt}"
    work = {"move": plan.moves, "first placing": sum(map(len, plan.batches)) - plan.moves}
    done = " and ".join(counted(count, thing) for thing, count in work.items() if count)
    downtime = sum(move.downtime for batch in plan.batches for move in batch)
    text = f"{done} in {counted(len(plan.batches), 'batch')}"
    text += f", {downtime:,} with downtime" * bool(downtime)
    if plan.optimal and plan.unresolved:
        return f"{text}; no safe plan mends more"
    if plan.optimal:
        is_fewest = plan.least_moves == plan.moves > 0
        return f"{text}; proven best" + f", as at least {plan.moves:,} must move" * is_fewest
    return text + (f"; at least {plan.least_moves:,} must move" if plan.least_moves else "")


def aims(plan: Plan) -> Rows:
    """Each with its value before and after."""
    cluster, both = plan.cluster, (plan._start.objectives, plan._end.objectives)
    rows = [["broken rules", *(f"{each.broken:,}" for each in both)]]
    if cluster.survive:
        rows.append(["losses not survived", *(f"{each.unsurvived:,}" for each in both)])
    if any(each.above_ceiling for each in both):
        rows.append(["use above the ceiling", *(f"{float(e.above_ceiling):.3%}" for e in both)])
    if any(each.unpreferred for each in both):
        rows.append(["without their preference", *(f"{each.unpreferred:,}" for each in both)])
    if cluster.lines.goal:
        title = "use above the even line" if cluster.goal == "even" else "use outside the band"
        rows.append([title, *(f"{float(each.goal):.3%}" for each in both)])
    if cluster.is_packing:
        rows.append(["machines in use", *(f"{each.goal:,}" for each in both)])
    return rows


def use(plan: Plan, most: int) -> Rows:
    """Of so many machines, the fullest if there are more: each resource before and after."""
    cluster, start, end = plan.cluster, plan._start, plan._end
    resources, machines = range(len(cluster.resources)), range(len(cluster.machines))

    def fullness(machine: int) -> tuple[float, ...]:
        return tuple(max((s.share(machine, r) for r in resources), default=0) for s in (end, start))

    shown = (
        machines if len(machines) <= most else sorted(machines, key=fullness, reverse=True)[:most]
    )
    titles = columns(cluster)
    rows = [[cluster.nouns.machine, *["price"] * bool(cluster.prices), *titles.values()]]
    for number in shown:
        machine = cluster.machines[number]
        name = machine.name + ("" if machine.state == "open" else f" ({machine.state})")
        price = [exact_text(Fraction(machine.price))] if cluster.prices else []
        shares = (f"{start.share(number, r):4.0%} -> {end.share(number, r):4.0%}" for r in titles)
        rows.append([name, *price, *shares])
    return rows


def columns(cluster: Cluster) -> dict[int, str]:
    """The title of each resource. Real use stands beside what is requested."""
    used = {each.measures: r for r, each in enumerate(cluster.resources)}
    titles: dict[int, str] = {}
    for r, resource in enumerate(cluster.resources):
        if r in used:
            titles |= {r: f"{resource.name} requested", used[r]: f"{resource.name} used"}
        elif resource.measures is None:
            titles[r] = resource.name
    return titles


def moves(batches: list[list[PlannedMove]]) -> Rows:
    """The batch where one begins, the process, its way, size and downtime, and the reason."""
    return [
        [
            f"batch {number}" * (move is batch[0]),
            move.process,
            f"{move.source or '(new)'} -> {move.target}",
            move.size,
            "DOWNTIME" * move.downtime,
            move.reason,
        ]
        for number, batch in enumerate(batches, start=1)
        for move in batch
    ]


def motives(plan: Plan) -> Rows:
    """How many moves there are for each kind of reason."""
    kinds = Counter(move.kind for batch in plan.batches for move in batch)
    return [[kind, f"{count:,}"] for kind, count in kinds.most_common()]


def shortcomings(plan: Plan) -> dict[str, Rows]:
    """What the plan does not achieve, under titles."""
    sections = {
        "cannot be drained": [_breach(e)[1:] for e in plan.unresolved if e.rule == "drain"],
        "stays broken": [_breach(entry) for entry in plan.unresolved if entry.rule != "drain"],
    }
    return {title: rows for title, rows in sections.items() if rows}


def _breach(entry: Unresolved) -> list[str]:
    subject = None if entry.rule == "survive" else entry.process or entry.service
    return [entry.rule, " on ".join(filter(None, (subject, entry.machine))), entry.reason]


def failover(plan: Plan) -> Rows:
    """For each machine in use, what follows its loss."""
    outcomes = {entry.machine: entry.reason for entry in plan.unresolved if entry.rule == "survive"}
    rows = [[str(machine), "not survived", reason] for machine, reason in outcomes.items()]
    for machine, restarts in plan.failover.items():
        moves = ", ".join(f"{process} -> {target}" for process, target in restarts.items())
        rows.append([machine, "survived", moves or "nothing needs a restart"])
    return rows


def remarks(plan: Plan) -> Iterator[str]:
    """What the plan achieves beside its moves, and what is out of reach, though no rule."""
    cluster, end = plan.cluster, plan._end
    if emptied := plan.emptied:
        more = len(emptied) - _MOST_EMPTIED
        yield f"empties {', '.join(emptied[:_MOST_EMPTIED])}" + f" and {more:,} more" * (more > 0)
    if cluster.survive and not end.unsurvived:
        yield "the loss of any one machine is survived" + " once it is done" * bool(plan.batches)
    if end.breaches:
        yield from filter(
            None, (overall_shortage(cluster, r) for r in range(len(cluster.resources)))
        )
    yield from _off_the_line(plan, cluster.lines.ceiling, "above_ceiling")
    yield from _unpreferred(plan)
    for line in cluster.lines.goal:
        yield from _off_the_line(plan, line, "goal")
    if cluster.is_packing and "goal" not in plan.proven:
        if end.in_use > (fewest := fewest_machines(plan._start)):
            yield f"by capacity alone, {counted(fewest, 'machine')} would do: {_why(plan, 'goal')}"
    elif cluster.goal == "even" and (idle := _nearly_empty(end)):
        yield f"nearly empty: {some_of(idle)}; `even` only relieves, and the goal `level` fills too"


def _off_the_line(plan: Plan, line: Line, aim: str) -> Iterator[str]:
    cluster, load = plan.cluster, plan._end.load
    for r, resource in enumerate(cluster.resources):
        if off := [
            m.name for n, m in enumerate(cluster.machines) if line.overshoot(n, r, load[n][r])
        ]:
            mean, why = cluster.lines.mean[r], _why(plan, aim)
            if not line.is_floor and mean > line.shares[r]:
                why = f"the cluster as a whole is at {float(mean):.1%}"
            state = (
                f"{resource.name} stays {'below' if line.is_floor else 'above'} the {line.title}"
            )
            yield f"{state} of {float(line.shares[r]):.1%} on {some_of(off)}: {why}"


def _unpreferred(plan: Plan) -> Iterator[str]:
    if wishes := plan._end.unpreferred:
        names = [plan.cluster.processes[wish.process or 0].name for wish in wishes]
        yield f"without their preference: {some_of(names)}: {_why(plan, 'unpreferred')}"


def _why(plan: Plan, aim: str) -> str:
    if plan.moves == plan.cluster.max_moves:
        return f"max_moves ({plan.moves}) is used up"
    if aim in plan.proven:
        return "no safe plan does better, given the aims that come first"
    return plan._doubt


def _nearly_empty(end: ClusterEvaluation) -> list[str]:
    cluster = end.cluster
    means = {r: mean for r, mean in enumerate(cluster.lines.mean) if mean > 2 * cluster.tolerance}
    return [
        machine.name
        for n, machine in enumerate(cluster.machines)
        if machine.state == "open" and means and any(machine.capacity)
        if all(end.share(n, r) < _NEARLY_EMPTY * mean for r, mean in means.items())
    ]
