"""Why each move is in a plan."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from roadef_ray.basics.names import some_of
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.restarts import SURVIVE
from roadef_ray.cluster.rules.forms import Apart, Beside, Form, Fused, Serves
from roadef_ray.planning.state import IncrementalState

# A kind of reason, and the reason in words.
Motive = tuple[str, str]


def motives(start: ClusterEvaluation, end: ClusterEvaluation, batches: Batches) -> Iterator[Motive]:
    """One for each move, in their order."""
    finder, moves = _Finder(start, end, batches), [move for batch in batches for move in batch]
    last = {move.process: position for position, move in enumerate(moves)}
    for position, move in enumerate(moves):
        mended = finder.make(move)
        if position != last[move.process]:
            yield "parking", "parks here, out of the way of other moves"
        elif move.source != start.placement[move.process]:
            yield "parking", "leaves its parking place"
        elif move.source is None:
            yield "unplaced", "has no machine yet"
        else:
            yield next(finder.motives(move, move.source, mended))


class _Finder:
    def __init__(self, start: ClusterEvaluation, end: ClusterEvaluation, batches: Batches) -> None:
        self._start, self._end, self._cluster = start, end, (cluster := start.cluster)
        self._state = IncrementalState(cluster)
        self._was_broken = {breach.form for breach in start.breaches}
        self._mended_at = {(breach.form, breach.place) for breach in start.breaches}
        self._mended_at -= {(breach.form, breach.place) for breach in end.breaches}
        self._unsurvived = {breach.machine for breach in start.unsurvived}
        self._unsurvived -= {breach.machine for breach in end.unsurvived}
        self._wished = {breach.form for breach in start.unpreferred}
        # Those that are still to come.
        self._arrivals: dict[int, deque[str]] = defaultdict(deque)
        for move in (move for batch in batches for move in batch):
            self._arrivals[move.target].append(cluster.processes[move.process].name)

    def make(self, move: Move) -> list[Form]:
        """Return the rules and wishes that are less broken for it."""
        state, forms = self._state, self._tallies(move.process)
        self._arrivals[move.target].popleft()
        before = state.broken(forms, [move])
        state.put(move.process, move.target)
        return [form for form, now in state.broken(forms, [move]).items() if now < before[form]]

    def motives(self, move: Move, source: int, mended: list[Form]) -> Iterator[Motive]:
        """The weightiest first."""
        cluster, name = self._cluster, self._cluster.machines[source].name
        forms = [form for form, _ in cluster.rules.forms_of[move.process]]
        yield from self._gates(move, source, "residents")
        for form in (form for form in mended if form in self._was_broken):
            yield form.name, form.motive(name)
        # These take several moves to mend, of which only the last shows a gain.
        for form in (form for form in forms if isinstance(form, Apart | Beside | Serves)):
            if (form, form.scope[source]) in self._mended_at:
                yield form.name, form.motive(name)
        capacity = cluster.machines[source].capacity
        yield from self._overloads(move, source, "capacity", capacity)
        yield from self._overloads(move, source, "ceiling", cluster.lines.ceiling.rounded[source])
        yield from self._gates(move, source, "wish")
        for form in (form for form in mended if form in self._wished):
            yield form.name, form.motive(name)
        yield from self._for_the_goal(move, source)
        if source in self._unsurvived:
            yield SURVIVE, f"the loss of {name} would not be survived"
        for form in (form for form in forms if isinstance(form, Fused)):
            yield form.name, f"stays together with the rest of {form.title}"
        if awaited := list(self._arrivals[source]):
            yield "making room", f"makes room on {name} for {some_of(awaited)}"
        if cluster.survive:
            yield SURVIVE, "leaves room for restarts, should a machine fail"
        for form in self._tallies(move.process):
            yield "keeping rules", f"{form.demand()}, and others move"
        yield "making room", f"leaves more room on {name}"

    def _tallies(self, process: int) -> list[Form]:
        rules = self._cluster.rules
        return [form for form, _ in (*rules.forms_of[process], *rules.wishes_of[process])]

    def _loads(self, move: Move, machine: int, resource: int) -> tuple[int, int]:
        """At the start, and just before this move."""
        amount = self._cluster.processes[move.process].requirement[resource]
        now = (
            self._cluster.machines[machine].capacity[resource] - self._state.room[machine][resource]
        )
        return self._start.load[machine][resource], now + (
            -amount if machine == move.target else amount
        )

    def _gates(self, move: Move, source: int, binds: str) -> Iterator[Motive]:
        for gate in reversed(self._cluster.rules.gates_of[move.process]):
            if gate.binds == binds and gate.machines[move.target] and not gate.machines[source]:
                yield gate.name, gate.motive(self._cluster.machines[source].name)

    def _for_the_goal(self, move: Move, source: int) -> Iterator[Motive]:
        cluster = self._cluster
        for line in cluster.lines.goal:
            if not line.is_floor:
                yield from self._overloads(move, source, line.title, line.rounded[source])
                continue
            for number, amount in enumerate(cluster.processes[move.process].requirement):
                least = min(self._loads(move, move.target, number))
                if amount and line.overshoot(move.target, number, least):
                    host, resource = cluster.machines[move.target], cluster.resources[number]
                    yield line.title, f"{host.name} is below its {line.title} in {resource.name}"
        if cluster.is_packing and not self._end.is_in_use[source]:
            yield cluster.goal, f"empties {cluster.machines[source].name}"

    def _overloads(
        self, move: Move, source: int, title: str, most: Sequence[int]
    ) -> Iterator[Motive]:
        cluster = self._cluster
        for number, amount in enumerate(cluster.processes[move.process].requirement):
            if amount and max(self._loads(move, source, number)) > most[number]:
                host, resource = cluster.machines[source], cluster.resources[number]
                yield title, f"{host.name} is above its {title} in {resource.name}"
