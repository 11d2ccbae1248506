"""A plan in words, for the terminal and the page."""

from collections import Counter
from fractions import Fraction

from roadef_ray.basics.names import counted
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.planning.explanations.figures import price_text
from roadef_ray.planning.plan import Plan, PlannedMove, Unresolved
from roadef_ray.planning.rolling.roll import Roll

Rows = list[list[str]]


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
    done += f", {downtime:,} of them with downtime," * bool(downtime)
    text = f"{done} in {counted(len(plan.batches), 'batch')}"
    if plan.optimal and plan.unresolved:
        return f"{text}; no safe plan mends more"
    if plan.optimal:
        is_fewest = plan.least_moves == plan.moves > 0
        return f"{text}; proven best" + f", as at least {plan.moves:,} must move" * is_fewest
    return text + (f"; at least {plan.least_moves:,} must move" if plan.least_moves else "")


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
        price = [price_text(Fraction(machine.price))] if cluster.prices else []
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
        "was broken, and is left alone": [_breach(entry)[:2] for entry in plan.left_alone],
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
