"""What blocks a rule that stays broken, and what one change would mend it.

All of it is said of the cluster as the plan leaves it. Whether another plan could do better is a
matter of proof, which `Plan` adds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from roadef_ray.basics.names import some_of
from roadef_ray.cluster.evaluation import Breach, ClusterEvaluation
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.restarts import fits
from roadef_ray.cluster.rules.forms import (
    Allowed,
    Apart,
    AtLeast,
    AtMost,
    Form,
    Fused,
    Rule,
    Serves,
    Skew,
)
from roadef_ray.planning.explanations.room import nearest, overall_shortage
from roadef_ray.planning.state import IncrementalState

# Looking for what blocks a process takes a pass over all machines, so there is a limit to it.
_MOST_LOOKS = 300_000


class Block(NamedTuple):
    process: int | None
    text: str
    is_final: bool = False  # whether no choice of moves could lift it


class _Door(NamedTuple):
    """What is left in the way once the rules have let a process through to some machines."""

    machine: int
    cause: str = ""
    remedy: str = ""
    is_final: bool = False


class Obstacles:
    def __init__(self, end: ClusterEvaluation, moves: int) -> None:
        self._end, self._cluster, self._moves = end, end.cluster, moves
        self._state = IncrementalState(end.cluster, end.placement)
        self._shortages = [overall_shortage(end.cluster, r) for r in range(len(end.load[0]))]
        self._looks = 0
        self._known: dict[object, Block] = {}
        self._members: dict[Form, dict[int | None, list[int]]] = {}

    def of(self, breach: Breach) -> Block:
        form = breach.form
        if breach.process is not None:
            return self._blocks(self._bundle(breach.process), form)
        if form is None or isinstance(form, Allowed):
            assert breach.machine is not None and breach.resource is not None
            return self._overload(breach.machine, breach.resource)
        if isinstance(form, Fused):
            members = self._placed(form)
            hosts = self._names(list(self._state.counts[form][0]))
            block = self._blocks(self._cluster.rules.bundle(members[0], set(members)), form)
            return Block(None, f"{form.demand()}, and is on {hosts}; {block.text}", block.is_final)
        if isinstance(form, AtLeast):
            return self._too_few_places(form, self._placed(form))
        there = self._by_place(form)[breach.place]
        fact = f"{form.demand()}{f', and has {len(there)} there' * isinstance(form, AtMost | Skew)}"
        block = self._about(min(there, key=self._is_fixed), form)
        return block._replace(text=f"{fact}; {block.text}")

    def _placed(self, form: Form) -> list[int]:
        return [process for process in form.sides[0] if self._end.placement[process] is not None]

    def _by_place(self, form: Form) -> dict[int | None, list[int]]:
        """The members whose move could mend it."""
        if form not in self._members:
            self._members[form] = defaultdict(list)
            for side in form.sides if isinstance(form, Apart | Serves) else form.sides[:1]:
                for process in side:
                    self._members[form][self._place(form, process)].append(process)
        return self._members[form]

    def _overload(self, machine: int, number: int) -> Block:
        processes, resource = self._cluster.processes, self._cluster.resources[number]
        fact = f"{resource.name} is {resource.text(-self._state.room[machine][number])} over"
        if shortage := self._shortages[number]:
            return Block(None, f"{fact}; {shortage}", is_final=True)
        users = [p for p in self._end.residents[machine] if processes[p].requirement[number]]
        smallest = min(users, key=lambda p: (self._is_fixed(p), processes[p].requirement[number]))
        block = self._about(smallest, None)
        return Block(None, f"{fact}; {block.text}", all(map(self._is_fixed, users)))

    def _too_few_places(self, form: AtLeast, members: list[int]) -> Block:
        (held,) = self._state.counts[form]
        fact = f"{form.demand()}, and is in {len(held)}"
        if len(form.sides[0]) < form.least:
            return Block(None, f"{fact}; it has only {len(form.sides[0])} to spread", True)
        crowded = {place for place, count in held.items() if count > 1}
        spare = [process for process in members if self._place(form, process) in crowded]
        if not spare:
            return Block(None, f"{fact}, and has no other running process")
        return Block(None, f"{fact}; {self._about(min(spare, key=self._is_fixed), form).text}")

    def _about(self, process: int, form: Form | None) -> Block:
        """One of several that could mend it, so its obstacle is final only for itself."""
        text = self._blocks(self._bundle(process), form).text
        return Block(process, f"for {self._cluster.processes[process].name}, {text}")

    def _blocks(self, bundle: list[int], broken: Form | Allowed | None) -> Block:
        cluster, rules, first = self._cluster, self._cluster.rules, bundle[0]
        traits = (rules.gates_of[first], rules.forms_of[first], self._end.placement[first])
        kind = (cluster.processes[first].requirement, *traits, tuple(bundle[1:]), broken)
        if kind not in self._known:
            self._looks += len(cluster.machines) * len(bundle)
            if self._looks > _MOST_LOOKS:
                return Block(first, "not looked into, as so many rules stay broken")
            self._known[kind] = self._clash(bundle) or self._sift(bundle, broken)
        block = self._known[kind]._replace(process=first)
        if len(bundle) == 1 or isinstance(broken, Fused):
            return block
        others = some_of([cluster.processes[process].name for process in bundle[1:]])
        return block._replace(text=f"it stays together with {others}; {block.text}")

    def _clash(self, bundle: list[int]) -> Block | None:
        """A rule that these processes break on any machine, just by being together."""
        for form in dict.fromkeys(f for p in bundle for f, _ in self._cluster.rules.forms_of[p]):
            if isinstance(form, AtMost | Apart) and self._cluster.rules.is_broken_among(
                form, bundle
            ):
                text = f"together clashes with {form.name}: {form.demand()}; drop one of the two"
                return Block(None, text, is_final=True)
        return None

    def _sift(self, bundle: list[int], broken: Form | Allowed | None) -> Block:
        """Rule out the machines, one rule after the other. A rule that leaves none is lifted."""
        homes = {self._end.placement[process] for process in bundle}
        left = [machine for machine in self._cluster.rules.machines if homes != {machine}]
        if not left:
            return Block(None, "no other machine exists", is_final=True)
        causes: dict[str, None] = {}
        lifted: list[Rule] = []
        narrowing: dict[str, None] = {}
        for process, rule, allows in self._tests(bundle, broken):
            kept = [m for m in left if self._end.placement[process] == m or allows(m)]
            # A member that cannot move decides where the others would have to go.
            is_fixed = isinstance(rule, Allowed) and not rule.machines.any()
            if not kept or (is_fixed and len(kept) < len(left)):
                subject = f"for {self._cluster.processes[process].name}, " * (len(bundle) > 1)
                if not any(rule.name == other.name for other in lifted):
                    causes[subject + rule.obstacle(self._names(left))] = None
            elif len(kept) < len(left):
                narrowing[rule.name] = None
            lifted += [] if kept else [rule]
            left = kept or left
        door = self._at_the_door(bundle, left, is_welcome=not lifted)
        remedies = [*(rule.remedy(self._names([door.machine])) for rule in lifted), door.remedy]
        advice = " and ".join(dict.fromkeys(filter(None, remedies)))
        others = f" (others are ruled out by {' and '.join(narrowing)})" * bool(narrowing)
        text = "; ".join(filter(None, [*causes, door.cause])) + others
        is_final = door.is_final or any(isinstance(rule, Allowed) for rule in lifted[:1])
        return Block(None, f"{text}; it would take {advice}" if advice else text, is_final)

    def _tests(
        self, bundle: list[int], broken: Form | Allowed | None
    ) -> Iterator[tuple[int, Rule, Callable[[int], object]]]:
        rules = self._cluster.rules
        for process in bundle:
            for gate in rules.gates_of[process]:
                if gate.binds != "wish" or gate is broken:
                    yield process, gate, gate.machines.__getitem__
        for process in bundle:
            for form, side in rules.forms_of[process]:
                is_judged = form.holds_in_flight or isinstance(form, Skew | Serves)
                if is_judged or (form is broken and not isinstance(form, Fused)):
                    yield process, form, self._welcome(process, form, side, form is broken)

    def _welcome(self, process: int, form: Form, side: int, mends: bool) -> Callable[[int], bool]:
        def welcomes(machine: int) -> bool:
            return form.welcomes(self._state.counts[form], side, form.scope[machine])

        def accepts(machine: int) -> bool:
            self._state.put(process, machine)
            place = None if source is None else form.scope[source]
            is_accepted = form.accepts(self._state.counts[form], side, place, form.scope[machine])
            self._state.put(process, source)
            return is_accepted

        source = self._end.placement[process]
        return welcomes if mends or form.holds_in_flight else accepts

    def _at_the_door(self, bundle: list[int], machines: list[int], *, is_welcome: bool) -> _Door:
        cluster, state = self._cluster, self._state
        whole = self._requirement([Move(process, None, 0) for process in bundle])
        wanted = dict.fromkeys(machines, whole)
        for home in wanted.keys() & {self._end.placement[process] for process in bundle}:
            assert home is not None
            wanted[home] = self._requirement(self._move_group(bundle, home))
        roomy = (machine for machine in machines if fits(wanted[machine], state.room[machine]))
        # Where a rule is in the way, one machine is enough to name.
        move_groups = {
            m: self._move_group(bundle, m) for m in islice(roomy, None if is_welcome else 1)
        }
        if not move_groups:
            return self._no_room(bundle, wanted)
        first = next(iter(move_groups))
        moves = min(sum(move.source is not None for move in each) for each in move_groups.values())
        if cluster.max_moves is not None and self._moves + moves > cluster.max_moves:
            cause = f"max_moves ({cluster.max_moves}) is used up"
            return _Door(first, cause, "a higher max_moves")
        if not is_welcome:
            return _Door(first)
        harmed: dict[Form, list[int]] = {}
        for machine in move_groups:
            before = state.broken(state.at_stake(move_group := move_groups[machine]), move_group)
            if state.enter(move_group):
                forms = sorted(
                    state.harmed(before, move_group), key=lambda form: (form.name, form.group)
                )
                state.cancel(move_group)
                if not forms:
                    there = f"it fits on {self._names([machine])}"
                    return _Door(machine, f"{there}, but no better plan with that move was found")
                harmed.setdefault(forms[0], []).append(machine)
        if not harmed:
            return _Door(
                first, f"their rules do not let them all onto {self._names(list(move_groups))}"
            )
        causes = (f"{form.name}: {form.obstacle(self._names(harmed[form]))}" for form in harmed)
        form, (machine, *_) = next(iter(harmed.items()))
        return _Door(machine, "; ".join(causes), form.remedy(self._names([machine])))

    def _no_room(self, bundle: list[int], wanted: dict[int, list[int]]) -> _Door:
        cluster, whole = self._cluster, self._requirement([Move(p, None, 0) for p in bundle])
        if is_too_large := not any(fits(whole, machine.capacity) for machine in cluster.machines):
            lack = nearest(cluster, {m: (whole, cluster.machines[m].capacity) for m in wanted})
            subject = "it is" if len(bundle) == 1 else "together they are"
            cause = f"{subject} too large for any machine: {lack.state('in all')}"
        else:
            lack = nearest(cluster, {m: (wanted[m], self._state.room[m]) for m in wanted})
            cause = f"no machine has room: {lack.state('free')}"
        causes = [cause, *(self._shortages[number] for number in lack.resources)]
        return _Door(lack.machine, "; ".join(filter(None, causes)), lack.remedy, is_too_large)

    def _move_group(self, bundle: list[int], target: int) -> list[Move]:
        return [self._state.move(p, target) for p in bundle if self._end.placement[p] != target]

    def _requirement(self, move_group: list[Move]) -> list[int]:
        sizes = (self._cluster.processes[move.process].requirement for move in move_group)
        return list(map(sum, zip(*sizes, strict=True)))

    def _bundle(self, process: int) -> list[int]:
        here = self._end.placement[process]
        return self._cluster.rules.bundle(
            process, () if here is None else self._end.residents[here]
        )

    def _place(self, form: Form, process: int) -> int | None:
        return None if (machine := self._end.placement[process]) is None else form.scope[machine]

    def _is_fixed(self, process: int) -> bool:
        return self._cluster.processes[process].pinned or self._cluster.processes[process].daemon

    def _names(self, machines: Sequence[int]) -> str:
        return some_of([self._cluster.machines[machine].name for machine in machines])
