"""Gains that a person would see at a glance: an emptier target, a smaller guest."""

from collections.abc import Callable, Iterator, Sequence

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Placement
from roadef_ray.planning.gains import Gain, put
from roadef_ray.planning.incumbent import Candidate, Incumbent
from roadef_ray.planning.state import IncrementalState

_CRUMB = 1e-12
# Processes, and the machine that they go to.
Change = Sequence[tuple[list[int], int | None]]


def polish(incumbent: Incumbent, may_go_on: Callable[[], object]) -> None:
    """Each change is kept if the whole plan, ordered and replayed, is better for it."""
    before = None
    while incumbent.best is not before:
        before = incumbent.best
        for process in sorted({move.process for batch in before.batches for move in batch}):
            best = incumbent.best
            for placement in _Changes(incumbent.start, best).of(process) if may_go_on() else ():
                incumbent.reach(ClusterEvaluation(incumbent.cluster, placement, best.end.witness))
                if incumbent.best is not best or not may_go_on():
                    break


class _Changes:
    def __init__(self, start: ClusterEvaluation, candidate: Candidate) -> None:
        self._start, self._end, self._cluster = start, candidate.end, start.cluster
        self._state = IncrementalState(start.cluster, candidate.end.placement)

    def of(self, process: int) -> Iterator[Placement]:
        """Those that cost no aim."""
        for change in self._proposals(process):
            state, falls = self._state, []
            for processes, target in change:
                falls.append(put(self._state, processes, target))
            placement = list(state.placement)
            for processes, _ in change:
                put(self._state, processes, self._end.placement[processes[0]])
            if min(Gain(*map(sum, zip(*falls, strict=True)))) > -_CRUMB:
                yield placement

    def _proposals(self, process: int) -> Iterator[Change]:
        cluster, home, here = (
            self._cluster,
            self._start.placement[process],
            self._end.placement[process],
        )
        if here is None or here == home:
            return
        bundle = cluster.rules.bundle(process, self._end.residents[here])
        yield from (
            [(bundle, target)] for target in self._emptier(bundle, self._fullness(here, []))
        )
        if home is None:
            return
        yield [([process], home)]
        cost, size = cluster.processes[process].move_cost, self._size(process)
        stayers = (p for p in self._start.residents[home] if self._end.placement[p] == home)
        for other in sorted(stayers, key=self._size):
            if (
                cluster.processes[other].move_cost <= cost
                and self._size(other) < size
                and cluster.rules.may_move(other)
            ):
                targets = [here] * bool(cluster.rules.may_enter(other)[here])
                for target in dict.fromkeys(targets + self._emptier([other], 1)[:2]):
                    yield [([process], home), ([other], target)]

    def _emptier(self, bundle: list[int], than: float) -> list[int]:
        state = self._state
        shares = {
            machine: self._fullness(machine, bundle)
            for machine in self._cluster.rules.machines
            if machine != state.placement[bundle[0]]
            if all(state.may_enter(process, machine) for process in bundle)
        }
        return sorted((m for m in shares if shares[m] < than - _CRUMB), key=shares.__getitem__)

    def _fullness(self, machine: int, arriving: list[int]) -> float:
        sizes = [
            self._end.load[machine],
            *(self._cluster.processes[p].requirement for p in arriving),
        ]
        loads = zip(
            map(sum, zip(*sizes, strict=True)),
            self._cluster.machines[machine].full,
            strict=True,
        )
        return max((load / capacity for load, capacity in loads if capacity), default=0.0)

    def _size(self, process: int) -> float:
        amounts = self._cluster.processes[process].requirement
        return sum(n / total for n, total in zip(amounts, self._cluster.lines.totals, strict=True))
