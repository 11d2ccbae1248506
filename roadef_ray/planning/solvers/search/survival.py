"""Making room for restarts, one lost machine at a time.

Each process of the machine gets a stand-in, which must find room elsewhere. Where the stand-ins
end is the evaluation's `hint`, and later searches keep that room free. Losses share it, as only one
machine fails at a time.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import replace

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.lines import Table
from roadef_ray.cluster.restarts import Loss, must_restart
from roadef_ray.planning.solvers.search.translation import Stage

# Losses that may stay unsurvived before the search tries the other end of their list.
_PATIENCE = 3
_ROUNDS = 4

# Gives an end state and its stand-ins' machines.
Search = Callable[[Stage, ClusterEvaluation], tuple[ClusterEvaluation, list[int | None]]]


def holding(stage: Stage, now: ClusterEvaluation) -> Stage:
    """The aim, without what would undo the room that has been made for restarts."""
    if not now.cluster.survive:
        return stage
    return replace(stage, held=_less_restarts(stage.held, now), settled=list(_openers(stage, now)))


def _openers(stage: Stage, now: ClusterEvaluation) -> Iterator[int]:
    """With `pack`: a process of each machine that is in use only through moves."""
    processes = now.cluster.processes
    for machine, residents in enumerate(now.residents if now.cluster.is_packing else ()):
        guests = [process for process in residents if processes[process].is_active]
        is_optional = machine not in stage.emptied and not now.cluster.machines[machine].never_empty
        if is_optional and all(processes[p].machine != machine for p in guests):
            yield from guests[:1]


def _less_restarts(held: Table, now: ClusterEvaluation) -> Table:
    cluster, held = now.cluster, list(held)
    for failed, restarts in now.hint.items():
        left: dict[int, list[int]] = {}
        for process, host in restarts.items():
            if now.placement[process] == failed:
                room = left.get(host, cluster.machines[host].capacity)
                left[host] = list(map(operator.sub, room, cluster.processes[process].requirement))
        for host, room in left.items():
            held[host] = list(map(min, held[host], room))
    return held


class Survival:
    """Where it has the choice, it also heeds `aim`, which comes later in the order."""

    def __init__(
        self, stage: Stage, capacity: Table, search: Search, failures: set[object]
    ) -> None:
        """It adds to `failures`, and does not try those again."""
        # With a floor nearly every machine has waste, which would distract from the stand-ins.
        self._stage = replace(stage, held=capacity, floor=None)
        self._search, self._failures = search, failures

    def improve(self, now: ClusterEvaluation) -> ClusterEvaluation:
        """Room for the worst loss often serves the others. Making it can take another's."""
        best = now
        for _ in range(_ROUNDS):
            before, size = now, now.cluster.lines.size
            lost = {
                machine: sum(size(now.cluster.processes[p].requirement) for p in loss.homeless)
                for machine, loss in now.failover.items()
                if loss.homeless
            }
            waiting = sorted(lost, key=lost.__getitem__)
            for end in (-1, 0):
                now = self._in_turn(now, waiting, end)
            if now is before:
                break
            best = min(best, now, key=lambda evaluation: evaluation.objectives[:2])
        return best

    def _in_turn(self, now: ClusterEvaluation, waiting: list[int], end: int) -> ClusterEvaluation:
        patience = _PATIENCE
        while waiting and patience:
            machine = waiting.pop(end)
            if not (homeless := _loss(now, machine).homeless):
                continue
            attempt, found = (machine, *homeless, *self._stage.emptied), None
            if attempt not in self._failures:
                starts = (each for each in self._starts(now) if _has_room_in_all(each, machine))
                found = next(filter(None, (self._with_room(s, machine) for s in starts)), None)
            if not found:
                self._failures.add(attempt)
                patience -= 1
            now = found or now
        return now

    def _starts(self, now: ClusterEvaluation) -> Iterator[ClusterEvaluation]:
        """With `pack`, an empty machine takes restarts only once a process has moved there."""
        yield now
        cluster = now.cluster
        unused = [m for m in _unused(now) if m not in self._stage.emptied]
        unused = [m for m in unused if cluster.machines[m].state == "open"]
        for machine in sorted(unused, key=lambda m: -cluster.lines.size(now.restarts.room[m])):
            floor = [[0] * len(cluster.resources) for _ in cluster.machines]
            columns = zip(*(process.requirement for process in cluster.processes), strict=True)
            smallest = (min(filter(None, amounts), default=0) for amounts in columns)
            floor[machine] = list(map(operator.add, now.load[machine], smallest))
            closed = [other for other in range(len(floor)) if other != machine]
            opened, _ = self._search(replace(self._stage, floor=floor, closed=closed), now)
            if opened.in_use <= now.in_use:
                return
            yield (now := opened)

    def _with_room(self, now: ClusterEvaluation, failed: int) -> ClusterEvaluation | None:
        loss = _loss(now, failed)
        stand_ins = dict.fromkeys(loss.homeless) | loss.restarts
        hint = {machine: each for machine, each in now.hint.items() if machine != failed}
        stage = replace(self._stage, stand_ins=stand_ins, closed=[failed, *_unused(now)])
        found, hosts = self._search(stage, ClusterEvaluation(now.cluster, now.placement, hint))
        restarts = {p: host for p, host in zip(stand_ins, hosts, strict=True) if host is not None}
        if len(restarts) < len(stand_ins):
            return None
        return ClusterEvaluation(now.cluster, found.placement, hint | {failed: restarts})


def _loss(now: ClusterEvaluation, machine: int) -> Loss:
    return now.restarts.loss(machine, now.residents[machine], now.hint.get(machine, {}))


def _unused(now: ClusterEvaluation) -> list[int]:
    """The machines that take no restarts, as `pack` leaves them empty."""
    is_packing = now.cluster.is_packing
    return [m for m, is_used in enumerate(now.is_in_use) if is_packing and not is_used]


def _has_room_in_all(now: ClusterEvaluation, failed: int) -> bool:
    """Whether the others' room adds up to enough. No move changes that for the better."""
    cluster, out = now.cluster, {failed, *_unused(now)}
    hosts = (m for m, each in enumerate(cluster.machines) if each.state == "open" and m not in out)
    room = [now.restarts.room[machine] for machine in hosts]
    wanted = [
        cluster.processes[p].requirement for p in now.residents[failed] if must_restart(cluster, p)
    ]
    return all(
        sum(row[r] for row in wanted) <= sum(row[r] for row in room)
        for r in range(len(cluster.resources))
    )
