"""A cluster while a plan is being carried out: what may safely move next, on the exact amounts."""

from collections.abc import Iterable, Mapping

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.concurrency import MoveGroup
from roadef_ray.cluster.lines import Floats
from roadef_ray.cluster.model import Move, Placement
from roadef_ray.cluster.restarts import fits
from roadef_ray.cluster.rules.forms import Form


class IncrementalState:
    """A move `begin`s, holding both its machines, and `end`s with its batch.

    A rule that is judged when the batch ends counts the whole move as soon as it begins.
    """

    def __init__(self, cluster: Cluster, placement: Placement | None = None) -> None:
        self.cluster, self._forms_of = cluster, cluster.rules.forms_of
        self.placement = cluster.placement if placement is None else list(placement)
        self.room = [list(machine.capacity) for machine in cluster.machines]
        # Without the daemons, which never move.
        self.residents: list[set[int]] = [set() for _ in cluster.machines]
        self._shares: tuple[Floats, Floats] | None = None
        forms = (*cluster.rules.forms, *cluster.rules.wishes)
        self.counts = {form: form.count(self.placement) for form in forms}
        for process, machine in enumerate(self.placement):
            self._occupy(process, machine, 1)
            if machine is not None and not cluster.processes[process].daemon:
                self.residents[machine].add(process)

    def move(self, process: int, target: int) -> Move:
        return Move(process, self.placement[process], target)

    def as_shares(self) -> tuple[Floats, Floats]:
        """The processes' sizes and the machines' loads, as floats. The loads stay up to date."""
        if self._shares is None:
            cluster, shares = self.cluster, self.cluster.lines.as_shares
            load = shares([machine.capacity for machine in cluster.machines]) - shares(self.room)
            self._shares = shares([process.requirement for process in cluster.processes]), load
        return self._shares

    def is_in_use(self, machine: int) -> bool:
        active = (self.cluster.processes[process].is_active for process in self.residents[machine])
        return self.cluster.machines[machine].is_always_in_use or any(active)

    def may_enter(self, process: int, target: int) -> bool:
        """Whether the target can take the process now."""
        return (
            fits(self.cluster.processes[process].requirement, self.room[target])
            and bool(self.cluster.rules.may_enter(process)[target])
            and all(
                form.welcomes(self.counts[form], side, form.scope[target])
                for form, side in self._forms_of[process]
                if form.holds_in_flight
            )
        )

    def welcomes_wishes(self, process: int, target: int) -> bool:
        """Whether the process would have all its wishes there, and spoil no other's."""
        rules = self.cluster.rules
        return all(
            g.machines[target] for g in rules.gates_of[process] if g.binds == "wish"
        ) and all(
            form.welcomes(self.counts[form], side, form.scope[target])
            for form, side in rules.wishes_of[process]
        )

    def enter(self, move_group: MoveGroup) -> bool:
        """Begin the moves if their targets can take them, whatever that does to the batch's end."""
        for position, move in enumerate(move_group):
            if not self.may_enter(move.process, move.target):
                self.cancel(move_group[:position])
                return False
            self._shift(move, 1)
        if not all(map(self._is_accepted, move_group)):
            self.cancel(move_group)
            return False
        return True

    def begin(self, move_group: MoveGroup) -> bool:
        """Begin the moves if they are safe by themselves, beside those that have begun."""
        before = self.broken(self.at_stake(move_group), move_group)
        if not self.enter(move_group):
            return False
        if is_harmful := bool(self.harmed(before, move_group)):
            self.cancel(move_group)
        return not is_harmful

    def is_safe(self, move_group: MoveGroup) -> bool:
        if is_safe := self.begin(move_group):
            self.cancel(move_group)
        return is_safe

    def cancel(self, moves: Iterable[Move]) -> None:
        for move in moves:
            self._shift(move, -1)

    def end(self, moves: Iterable[Move]) -> None:
        for process, source, target in moves:
            self._settle(process, target)
            self._occupy(process, source, -1)
            for form, side in self._forms_of[process]:
                self._count(form, side, source if form.holds_in_flight else None, -1)

    def put(self, process: int, machine: int | None) -> None:
        """Change the placement outright, safe or not."""
        for place, sign in ((self.placement[process], -1), (machine, 1)):
            self._occupy(process, place, sign)
            for form, side in self._forms_of[process]:
                self._count(form, side, place, sign)
        self._settle(process, machine)

    def at_stake(self, moves: Iterable[Move]) -> set[Form]:
        """The rules that these moves bear on, of those that are judged when a batch ends."""
        forms = (form for move in moves for form, _ in self._forms_of[move.process])
        return {form for form in forms if not form.holds_in_flight}

    def broken(self, forms: Iterable[Form], moves: Iterable[Move]) -> dict[Form, int]:
        """How often each is broken, as far as these moves can change that."""
        ends = {machine for move in moves for machine in move[1:] if machine is not None}
        return {f: f.broken(self.counts[f], {f.scope[end] for end in ends}) for f in forms}

    def harmed(self, before: Mapping[Form, int], moves: Iterable[Move]) -> list[Form]:
        after = self.broken(before, moves) if before else {}
        return [form for form in before if after[form] > before[form]]

    def _is_accepted(self, move: Move) -> bool:
        process, source, target = move
        return all(
            form.accepts(
                self.counts[form],
                side,
                None if source is None else form.scope[source],
                form.scope[target],
            )
            for form, side in self._forms_of[process]
            if not form.holds_in_flight
        )

    def _settle(self, process: int, target: int | None) -> None:
        source, self.placement[process] = self.placement[process], target
        if source is not None:
            self.residents[source].discard(process)
        if target is not None:
            self.residents[target].add(process)
        for form, side in self.cluster.rules.wishes_of[process]:
            self._count(form, side, source, -1)
            self._count(form, side, target, 1)

    def _shift(self, move: Move, sign: int) -> None:
        self._occupy(move.process, move.target, sign)
        for form, side in self._forms_of[move.process]:
            self._count(form, side, move.target, sign)
            self._count(form, side, None if form.holds_in_flight else move.source, -sign)

    def _occupy(self, process: int, machine: int | None, sign: int) -> None:
        if machine is not None:
            room = self.room[machine]
            for resource, amount in enumerate(self.cluster.processes[process].requirement):
                room[resource] -= sign * amount
            if self._shares:
                sizes, loads = self._shares
                loads[:, machine] += sign * sizes[:, process]

    def _count(self, form: Form, side: int, machine: int | None, change: int) -> None:
        if machine is not None:
            form.add(self.counts[form], side, form.scope[machine], change)
