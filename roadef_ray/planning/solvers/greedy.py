"""A first plan, from safe moves that each gain. It needs no compiler, so it is there at once."""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator

import numpy as np

from roadef_ray.cluster.concurrency import MoveGroup
from roadef_ray.cluster.evaluation import Breach, ClusterEvaluation
from roadef_ray.cluster.lines import Floats
from roadef_ray.cluster.rules.forms import Allowed, Apart, Form, Skew
from roadef_ray.cluster.rules.index import Flags
from roadef_ray.planning.gains import Gain, put
from roadef_ray.planning.state import IncrementalState

# Of the machines that look best for a process, so many are judged exactly.
_MOST_TARGETS = 8
_MOST_CANDIDATES = 30
_CRUMB = 1e-12
_NO_GAIN, _NO_HARM = Gain(), Gain(goal=-np.inf)


def greedy_moves(now: ClusterEvaluation, may_go_on: Callable[[], object]) -> list[MoveGroup]:
    """They are safe one after the other."""
    return _Greedy(now, may_go_on).run()


def moves_under_skews(now: ClusterEvaluation, may_go_on: Callable[[], object]) -> list[MoveGroup]:
    """Only those that mend a rule by moving a member of a skew, which the kernels cannot judge."""
    skews = [form for form in now.cluster.rules.forms if isinstance(form, Skew)]
    members = {process for form in skews for process in form.sides[0]}
    greedy = _Greedy(now, may_go_on)
    greedy.mend([b for b in now.breaches if b.process in members or isinstance(b.form, Skew)])
    return greedy.steps


class _Greedy:
    """Amounts are shares of the cluster's here, as floats, and only choose what to try."""

    def __init__(self, now: ClusterEvaluation, may_go_on: Callable[[], object]) -> None:
        self._now, self._cluster, self._may_go_on = now, (cluster := now.cluster), may_go_on
        self._state = state = IncrementalState(cluster, now.placement)
        self.steps: list[MoveGroup] = []
        made = sum(
            p.machine not in (None, m)
            for p, m in zip(cluster.processes, now.placement, strict=True)
        )
        self._spare_moves = np.inf if cluster.max_moves is None else cluster.max_moves - made
        self._size, self._load = state.as_shares()
        self._capacity = cluster.lines.as_shares([machine.capacity for machine in cluster.machines])
        self._full = cluster.lines.as_shares([machine.full for machine in cluster.machines])
        self._ceiling = cluster.lines.as_shares(cluster.lines.ceiling.rounded)
        self._band = [cluster.lines.as_shares(line.rounded) for line in cluster.lines.goal]
        self._is_in_use = np.array(now.is_in_use)
        # What each machine costs for its size, by rank, from 0 to 1.
        prices = np.array([float(machine.price) for machine in cluster.machines])
        steps, rank = np.unique(prices / (self._full.sum(axis=0) + _CRUMB), return_inverse=True)
        self._dearness = rank / len(steps) * bool(cluster.prices)
        self._scopes: dict[int, np.ndarray] = {}

    def run(self) -> list[MoveGroup]:
        self.mend(self._now.breaches)
        for line in (self._capacity, self._ceiling):
            self._relieve(line)
        self.mend(self._now.unpreferred)
        for line in reversed(self._band):
            self._relieve(self._band[0])
            self._relieve(line)
        if self._cluster.is_packing:
            for machine in sorted(np.flatnonzero(self._is_in_use).tolist(), key=self._effort):
                self._empty(machine)
        return self.steps

    def mend(self, breaches: list[Breach]) -> None:
        """A move under a skew can make way for one that it barred, so those get another round."""
        made, state = len(self.steps), self._state
        misplaced = [breach.process for breach in breaches if breach.process is not None]
        for process in sorted(misplaced, key=lambda process: -self._size[:, process].sum()):
            if state.placement[process] == self._now.placement[process]:
                self._relocate(process)
        for breach in breaches:
            if breach.form and not isinstance(breach.form, Allowed) and self._may_go_on():
                self._mend(breach.form, breach.place)
        if len(self.steps) > made and (again := list(filter(self._is_under_a_skew, breaches))):
            self.mend(again)

    def _is_under_a_skew(self, breach: Breach) -> bool:
        seats = () if breach.process is None else self._cluster.rules.forms_of[breach.process]
        return any(isinstance(form, Skew) for form in (breach.form, *(form for form, _ in seats)))

    def _mend(self, form: Form, place: int | None) -> None:
        state, places = self._state, [] if place is None else [place]
        if isinstance(form, Apart) and place is not None:
            self._part(form, place)
            return
        there = form.sides[0]
        if place is not None and form.scope is self._cluster.rules.machines:
            there = self._seated(form, place, [0])
        for process in sorted(there, key=self._reluctance):
            if not form.broken(state.counts[form], places):
                break
            if (here := state.placement[process]) is not None and place in (None, form.scope[here]):
                self._relocate(process, form)

    def _part(self, form: Apart, machine: int) -> None:
        """Only the last of a side to leave gains anything."""
        sides = [self._seated(form, machine, each) for each in ([0], range(1, len(form.sides)))]
        for side in sorted(sides, key=len) if all(sides) else ():
            if self._clear(machine, side):
                return

    def _seated(self, form: Form, machine: int, sides: Container[int]) -> list[int]:
        seats = self._cluster.rules.wishes_of if form.is_wish else self._cluster.rules.forms_of
        residents = sorted(self._state.residents[machine])
        return [p for p in residents if any(f is form and side in sides for f, side in seats[p])]

    def _relieve(self, line: Floats) -> None:
        """The process that takes most of the excess for its cost goes first; then the smallest."""
        for machine in np.flatnonzero((self._load > line + _CRUMB).any(axis=0)).tolist():
            while (excess := self._load[:, machine] - line[:, machine]).max() > _CRUMB:
                guests = list(
                    filter(self._cluster.rules.may_move, sorted(self._state.residents[machine]))
                )
                size = self._size[:, guests]
                relief = np.minimum(size, np.maximum(excess, 0)[:, None]).sum(axis=0)
                cost = np.array(list(map(self._reluctance, guests)))
                ranks = np.lexsort((size.sum(axis=0), -relief / (cost + 1e-3)))[:_MOST_CANDIDATES]
                if not any(self._relocate(guests[n]) for n in ranks.tolist() if relief[n]):
                    break

    def _empty(self, machine: int) -> None:
        guests = [p for p in self._state.residents[machine] if self._cluster.processes[p].is_active]
        if all(map(self._cluster.rules.may_move, guests)):
            self._clear(machine, guests)

    def _clear(self, machine: int, processes: list[int]) -> bool:
        """Move them all off it, or none."""
        made, gains = len(self.steps), list[Gain]()
        for process in sorted(processes, key=self._bulk, reverse=True):
            if self._state.placement[process] == machine:
                if not (gain := self._relocate(process, least=_NO_HARM)):
                    break
                gains.append(gain)
        else:
            if Gain(*map(sum, zip(*gains, strict=True))) > Gain(goal=_CRUMB):
                return True
        while len(self.steps) > made:
            self._put([move.process for move in self.steps.pop()], machine, -1)
        return False

    def _relocate(
        self, process: int, form: Form | None = None, least: Gain = _NO_GAIN
    ) -> Gain | None:
        state = self._state
        if not (self._cluster.rules.may_move(process) and self._may_go_on()):
            return None
        source, bundle = state.placement[process], self._bundle(process)
        if source is not None and len(bundle) > self._spare_moves:
            return None
        targets = (
            target
            for target in self._targets(bundle)
            if target != source and state.may_enter(process, target)
            if not form or form.welcomes(state.counts[form], 0, form.scope[target])
        )
        move_groups = ([state.move(member, target) for member in bundle] for target in targets)
        for move_group in itertools.islice(filter(state.is_safe, move_groups), _MOST_TARGETS):
            if (gain := self._put(bundle, move_group[0].target, source is not None)) > least:
                self.steps.append(move_group)
                return gain
            self._put(bundle, source, -(source is not None))
        return None

    def _targets(self, bundle: list[int]) -> Iterator[int]:
        """Those with room, by the aims in their order, and then the emptiest."""
        rules, size = self._cluster.rules, self._size[:, bundle].sum(axis=1, keepdims=True)
        load = self._load + size
        is_possible = ((load <= self._capacity + _CRUMB) | (size == 0)).all(axis=0)
        for process in bundle:
            is_possible &= rules.may_enter(process)
            for form, side in rules.forms_of[process]:
                if isinstance(form, Apart):
                    is_possible &= ~self._at(form, self._state.counts[form][0 if side else -1])
        score = (load / (self._full + _CRUMB)).max(axis=0, initial=0).clip(max=1)
        if self._cluster.is_packing:
            score = 1 - score + 4 * self._dearness + 10 * ~self._is_in_use
        for line, weight in ((self._ceiling, 1e9), *((each, 1e3) for each in self._band[:1])):
            score += weight * np.clip(load - line, 0, size).sum(axis=0) / (size.sum() + _CRUMB)
        for is_unwished in (each for process in bundle for each in self._unwished(process)):
            score += 1e6 * is_unwished
        possible = np.flatnonzero(is_possible)
        # The best one nearly always does, which saves the sorting.
        yield from possible[[score[possible].argmin()] if len(possible) else []].tolist()
        yield from possible[np.argsort(score[possible], kind="stable")[1:]].tolist()

    def _unwished(self, process: int) -> Iterator[Flags]:
        """For each of its wishes, the machines that would not meet it."""
        rules, here = self._cluster.rules, self._state.placement[process]
        yield from (~gate.machines for gate in rules.gates_of[process] if gate.binds == "wish")
        for form, side in rules.wishes_of[process]:
            counts = self._state.counts[form]
            places = {*counts[0], *counts[-1]} - {None if here is None else form.scope[here]}
            yield self._at(form, (p for p in places if not form.welcomes(counts, side, p)))

    def _at(self, form: Form, places: Iterable[int]) -> Flags:
        """The machines in these places."""
        if id(form.scope) not in self._scopes:
            self._scopes[id(form.scope)] = np.array(form.scope)
        is_named = np.zeros(len(form.scope), bool)
        is_named[list(places)] = True
        return np.asarray(is_named[self._scopes[id(form.scope)]])

    def _put(self, bundle: list[int], target: int | None, moves: int) -> Gain:
        source, gain = self._state.placement[bundle[0]], put(self._state, bundle, target)
        self._spare_moves -= moves * len(bundle)
        for machine in (source, target):
            if machine is not None:
                self._is_in_use[machine] = self._state.is_in_use(machine)
        return gain

    def _bundle(self, process: int) -> list[int]:
        here = self._state.placement[process]
        return self._cluster.rules.bundle(
            process, () if here is None else self._state.residents[here]
        )

    def _reluctance(self, process: int) -> float:
        own = self._cluster.processes[process]
        return float(own.move_cost) + own.disruption / 100

    def _effort(self, machine: int) -> tuple[float, float, float]:
        """Of emptying it: the dearest first, and then those that take the fewest moves."""
        cost = sum(map(self._reluctance, self._state.residents[machine]))
        return -self._dearness[machine], cost, self._capacity[:, machine].sum()

    def _bulk(self, process: int) -> tuple[float, int]:
        return self._size[:, process].sum(), process
