"""The verdict on `survive`: what is missing or left over, and what the verdict leaves out."""

import operator
from collections.abc import Iterable, Iterator, Sequence

from roadef_ray.basics.names import counted, some_of
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.restarts import must_restart
from roadef_ray.planning.explanations.room import nearest


def verdict(end: ClusterEvaluation, *, has_moves: bool) -> Iterator[str]:
    cluster = end.cluster
    if not cluster.survive:
        return
    spare = {failed: _spare(end, failed) for failed in end.failover}
    resources = [r for r in _limits(cluster) if any(p.requirement[r] for p in cluster.processes)]
    least = {r: min(spare, key=lambda failed: spare[failed][r]) for r in resources if spare}

    def worst(some: Iterable[int]) -> str:
        return " and ".join(
            f"{cluster.resources[r].text(abs(spare[least[r]][r]))} of {cluster.resources[r].name} "
            f"if {cluster.machines[least[r]].name} fails"
            for r in some
        )

    if not end.unsurvived:
        yield "the loss of any one machine is survived" + " once it is done" * has_moves
        if least:
            yield f"the least headroom that is left then: {worst(least)}"
    elif short := [r for r in least if spare[least[r]][r] < 0]:
        yield f"the largest shortfall: {worst(short)}"
    if left_out := list(_left_out(cluster)):
        yield f"this verdict leaves out: {'; '.join(left_out)}"


def no_restart(end: ClusterEvaluation, failed: int, *, is_proven: bool) -> str:
    """Why the loss of a machine is not survived."""
    cluster, restarts, loss = end.cluster, end.restarts, end.failover[failed]
    process, others = loss.homeless[0], [cluster.processes[p].name for p in loss.homeless[1:]]
    own = cluster.processes[process]
    fact = f"if {cluster.machines[failed].name} fails, {own.name}"
    more = f"; {some_of(others)} cannot restart either" * bool(others)
    doubt = "" if loss.is_certain or is_proven else " (not every choice of restarts was tried)"
    beside = {
        p: m for p, m in loss.restarts.items() if p != process and restarts.options(process, failed)
    }
    refusals = restarts.refusals(process, failed, end.residents[failed], beside)
    if not refusals:
        takers = (cluster.machines[m].labels for m in restarts.takers if m != failed)
        needs = own.restart_needs or own.needs
        missing = sorted(needs.difference(*takers) or needs)
        lack = f"has {' and '.join(missing)}" if missing else "could take it"
        in_use = " in use" * cluster.is_packing
        return f"{fact} has nowhere to restart: no other open machine{in_use} {lack}{more}"
    if not (hosts := [machine for machine, form in refusals.items() if not form]):
        causes = (
            form.obstacle(
                some_of([cluster.machines[m].name for m in refusals if refusals[m] is form])
            )
            for form in dict.fromkeys(filter(None, refusals.values()))
        )
        return f"{fact} has nowhere to restart{doubt}: {'; '.join(causes)}{more}"
    room = list(restarts.room)
    for other, machine in beside.items():
        room[machine] = list(map(operator.sub, room[machine], cluster.processes[other].requirement))
    lack_of_room = nearest(
        cluster, {machine: (own.requirement, room[machine]) for machine in hosts}
    )
    fact += f" finds no room{' beside the other restarts' * bool(beside)}{doubt}"
    remedy = _shortfall(end, failed) if others else f"it would take {lack_of_room.remedy}"
    return f"{fact}: {lack_of_room.state('free')}{more}; {remedy}"


def _shortfall(end: ClusterEvaluation, failed: int) -> str:
    homeless = end.failover[failed].homeless
    whole = _amounts(end.cluster, _summed(end.cluster, homeless))
    missing = _amounts(end.cluster, [-amount for amount in _spare(end, failed)])
    text = f"these {len(homeless):,} need {whole}"
    return text + f", and all other machines together lack {missing}" * bool(missing)


def _spare(end: ClusterEvaluation, failed: int) -> list[int]:
    """The room of all others, less all that must restart."""
    cluster, restarts = end.cluster, end.restarts
    wanted = _summed(cluster, [p for p in end.residents[failed] if must_restart(cluster, p)])
    own = restarts.room[failed] if failed in restarts.takers else [0] * len(wanted)
    return [free - a - b for free, a, b in zip(restarts.total_room, own, wanted, strict=True)]


def _left_out(cluster: Cluster) -> Iterator[str]:
    forms, processes = cluster.rules.forms, cluster.processes
    unheeded = {f.name for f in forms if not (cluster.is_strict and f.holds_for_restarts)}
    stricter = sorted({form.name for form in forms if form.holds_for_restarts} & unheeded)
    if pinned := sum(p.pinned and p.is_active and not cluster.is_strict for p in processes):
        stricter.insert(0, counted(pinned, "pinned process"))
    if stricter:
        yield f"{', '.join(stricter)} (`survive: strict` heeds that)"
    if rest := sorted(unheeded.difference(stricter)):
        yield ", ".join(rest)
    if any(share < 1 for share in cluster.ceiling):
        yield "the ceiling, which restarts may pass"
    if any(not process.is_active for process in processes):
        yield "daemons and what is switched off, which need no restart"
    yield from cluster.restart_caveats


def _limits(cluster: Cluster) -> list[int]:
    return [r for r, resource in enumerate(cluster.resources) if resource.measures is None]


def _summed(cluster: Cluster, processes: list[int]) -> list[int]:
    sizes = (cluster.processes[process].requirement for process in processes)
    return list(map(sum, zip((0,) * len(cluster.resources), *sizes, strict=True)))


def _amounts(cluster: Cluster, amounts: Sequence[int]) -> str:
    named = ((cluster.resources[r], amounts[r]) for r in _limits(cluster) if amounts[r] > 0)
    return " and ".join(f"{resource.text(amount)} of {resource.name}" for resource, amount in named)
