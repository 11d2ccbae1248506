"""Replaying a roll: its batches as a plan's, and beside them what only a roll promises.

Like the replay of a plan, it shares nothing with the searches.
"""

from collections.abc import Iterator

from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.replay import UnsafeStep, replay
from roadef_ray.planning.rolling.closing import closed, has_changing_rules
from roadef_ray.planning.rolling.request import Request, Round


class UnsafeRound(Exception):
    """The first thing in a roll that is not safe. Rounds and batches each count from 1."""

    def __init__(self, round_: int, batch: int | None, process: str | None, cause: str) -> None:
        where = filter(None, [f"round {round_}", f"batch {batch}" * bool(batch), process])
        super().__init__(f"{', '.join(where)}: {cause}")
        self.round, self.batch, self.process, self.cause = round_, batch, process, cause


def replay_roll(request: Request, rounds: list[Round]) -> Placement:
    """Return where everything ends, or raise `UnsafeRound`."""
    fault = next(_faults(request, rounds), None)
    cluster, batches = request.cluster, 0
    numbered = list(enumerate(rounds[: fault.round if fault else None], start=1))
    is_changing, end = has_changing_rules(cluster), cluster.placement
    for stretch in [[each] for each in numbered] if is_changing else [numbered]:
        now = closed(cluster, end, stretch[0][1].down) if is_changing else cluster
        round_of = [number for number, each in stretch for _ in each.batches]
        try:
            end = replay(now, [batch for _, each in stretch for batch in each.batches])
        except UnsafeStep as step:
            assert step.batch is not None
            where = round_of[step.batch - 1], batches + step.batch, step.process
            raise UnsafeRound(*where, step.cause) from None
        batches += len(round_of)
    if fault:
        raise fault
    return end


def _faults(request: Request, rounds: list[Round]) -> Iterator[UnsafeRound]:
    machines, processes = request.cluster.machines, request.cluster.processes
    residents: dict[int | None, set[int]] = {m: set() for m in (None, *range(len(machines)))}
    for number, process in enumerate(processes):
        if not (process.daemon or (process.switched_off and process.pinned)):
            residents[process.machine].add(number)
    placement, chosen = request.cluster.placement, set(request.machines)
    been_down, batches, moves, cap = set[int](), 0, 0, request.cluster.max_moves
    for number, (its_batches, down) in enumerate(rounds, start=1):
        for batch in its_batches:
            batches += 1
            for moved, source, target in batch:
                if request.one_way and source in been_down and target not in been_down:
                    old, new = machines[source].name, machines[target].name
                    cause = f"{old} has been down, and {new} has not"
                    yield UnsafeRound(number, batches, processes[moved].name, cause)
                if cap is not None and (moves := moves + (source is not None)) > cap:
                    cause = f"the roll passes max_moves of {cap}"
                    yield UnsafeRound(number, batches, processes[moved].name, cause)
                if moved in residents[source]:
                    residents[source].remove(moved)
                    residents[target].add(moved)
                placement[moved] = target
        if len(down) > request.at_once:
            yield UnsafeRound(number, None, None, f"more than {request.at_once} are down at once")
        for machine in down:
            name = machines[machine].name
            if machine in been_down or machine not in chosen:
                cause = "is down twice" if machine in chosen else "is not among the chosen machines"
                yield UnsafeRound(number, None, None, f"{name} {cause}")
            for left in sorted(residents[machine]):
                cause = f"it is on {name}, which is down"
                yield UnsafeRound(number, None, processes[left].name, cause)
            been_down.add(machine)
    for process, end in zip(processes, placement, strict=True):
        if request.home and end != process.machine:
            yield UnsafeRound(len(rounds), None, process.name, "it does not end where it began")
