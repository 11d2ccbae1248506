"""A plan in words, for the terminal and the report."""

from collections import Counter
from collections.abc import Iterator

from roadef_ray.cluster.standing import Standing, even_line
from roadef_ray.planning.least import fewest_machines
from roadef_ray.planning.plan import Plan, Unresolved
from roadef_ray.planning.reasons import listed

Rows = list[list[str]]


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 'es' if thing.endswith(('ch', 's')) else 's'}"


def headline(plan: Plan) -> str:
    if not plan.batches:
        if plan.unresolved or not plan.goal_met:
            return (
                "no move helps"
                if plan.stop_reason in ("optimal", "finished")
                else "no plan was found in time"
            )
        return "nothing to do"
    placings = sum(map(len, plan.batches)) - plan.moves
    work = [counted(plan.moves, "move")] * (plan.moves > 0) + [
        counted(placings, "first placing")
    ] * (placings > 0)
    text = f"{' and '.join(work)} in {counted(len(plan.batches), 'batch')}"
    if plan.optimal and plan.unresolved:
        return f"{text}; no safe plan mends more"
    if plan.optimal:
        return f"{text}; proven best" + (
            f", as at least {plan.least_moves:,} must move"
            if plan.least_moves == plan.moves > 0
            else ""
        )
    return text + (f"; at least {plan.least_moves:,} must move" if plan.least_moves else "")


def aims(plan: Plan) -> Rows:
    """Each with its value before and after."""
    before, after = plan._start.aims, plan._end.aims
    rows = [["broken rules", f"{before.broken:,}", f"{after.broken:,}"]]
    if before.above_ceiling or after.above_ceiling:
        shares = (f"{float(each.above_ceiling):.3%}" for each in (before, after))
        rows.append(["use above the ceiling", *shares])
    if plan.cluster.goal == "even":
        rows.append(
            ["use above the even line", *(f"{float(each.goal):.3%}" for each in (before, after))]
        )
    if plan.cluster.goal == "pack":
        rows.append(["machines in use", f"{before.goal:,}", f"{after.goal:,}"])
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
    rows = [["machine", *(resource.name for resource in cluster.resources)]]
    for number in shown:
        machine = cluster.machines[number]
        name = machine.name + ("" if machine.state == "open" else f" ({machine.state})")
        rows.append(
            [
                name,
                *(
                    f"{start.share(number, r):4.0%} -> {end.share(number, r):4.0%}"
                    for r in resources
                ),
            ]
        )
    return rows


def motives(plan: Plan) -> Rows:
    """How many moves there are for each kind of reason."""
    kinds = Counter(move.kind for batch in plan.batches for move in batch)
    return [[kind, f"{count:,}"] for kind, count in kinds.most_common()]


def breach(entry: Unresolved) -> list[str]:
    subject = entry.service if entry.rule == "spread" else entry.process
    return [entry.rule, " on ".join(filter(None, (subject, entry.machine))), entry.reason]


def shortfalls(plan: Plan) -> Iterator[str]:
    """What is out of reach, though no rule."""
    cluster, end = plan.cluster, plan._end
    is_capped = plan.moves == cluster.max_moves
    cause = (
        f"max_moves ({cluster.max_moves}) is used up"
        if is_capped
        else "no safe move was found that helps"
    )
    for number, resource in enumerate(cluster.resources):
        lines = {"the ceiling": cluster.ceiling[number]}
        if cluster.goal == "even":
            lines["the even line"] = even_line(cluster)[number]
        for title, line in lines.items():
            above = [
                m.name
                for m, load in zip(cluster.machines, end.load, strict=True)
                if load[number] > line * m.capacity[number]
            ]
            if above:
                mean = _mean_share(end, number)
                why = f"the cluster as a whole is at {mean:.1%}" if mean > line else cause
                state = f"{resource.name} stays above {title} of {float(line):.1%}"
                yield f"{state} on {listed(above)}: {why}"
    if (
        cluster.goal == "pack"
        and not plan.optimal
        and end.in_use > (fewest := fewest_machines(cluster))
    ):
        yield f"by their capacity alone, {counted(fewest, 'machine')} would do: {cause}"


def _mean_share(standing: Standing, resource: int) -> float:
    capacity = sum(m.capacity[resource] for m in standing.cluster.machines if m.state != "drain")
    return sum(load[resource] for load in standing.load) / max(1, capacity)
