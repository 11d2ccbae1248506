"""Emptying some machines by safe moves, greedily. What it has made can be taken back."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from roadef_ray.cluster.model import Batches, Move
from roadef_ray.cluster.rules.forms import AtMost, Skew
from roadef_ray.planning.rolling.closing import closed, with_lasting_rules
from roadef_ray.planning.rolling.request import Request, may_stay
from roadef_ray.planning.state import IncrementalState

# Processes that stay together, all on one machine.
Bundle = list[int]
Floats = NDArray[np.float64]

_TRIES = 3
# To make room: how many machines are tried, and how many processes of each.
_MOST_HOSTS, _MOST_EVICTIONS = 6, 12
_CRUMB = 1e-9


class Evacuation:
    """Amounts are floats here, as shares of the cluster's free room, and only choose what to try.

    A process that goes to a machine which is still `due` will have to move again.
    """

    def __init__(self, request: Request, *, best_fit: bool = False) -> None:
        self._request, self._cluster, self._best_fit = request, request.cluster, best_fit
        cluster = request.cluster
        self.state, self.batches = IncrementalState(cluster), list[list[Move]]()
        # The way home is made in another round, so it is held only to the rules of all rounds.
        lasting = with_lasting_rules(cluster)
        self._way_back = self.state if lasting is cluster else IncrementalState(lasting)
        self.spare_moves = math.inf if cluster.max_moves is None else cluster.max_moves
        self.effort = 0  # how many bundles have looked for a target
        # By machine: 0 if it is not due; or else from 2 for the next down to 1 for the last.
        self.due = np.zeros(len(cluster.machines))
        self.been_down = np.zeros(len(cluster.machines), bool)
        self._is_open = np.array([machine.state == "open" for machine in cluster.machines])
        self._is_going_down = np.zeros(len(cluster.machines), bool)
        width = len(cluster.resources)

        def table(rows: Sequence[Sequence[int]]) -> Floats:
            # By columns, NumPy goes through all machines several times as fast.
            return np.asfortranarray(np.array(rows, float).reshape(len(rows), width))

        unit = np.maximum(table(self.state.room).clip(min=0).sum(axis=0), 1)
        self._size = table([process.requirement for process in cluster.processes]) / unit
        self._capacity = table([machine.capacity for machine in cluster.machines]) / unit
        self._room = table(self.state.room) / unit
        self._above_ceiling = self._capacity - table(cluster.lines.ceiling.rounded) / unit

    @property
    def final_room(self) -> Floats:
        """On the machines that a process need not leave again."""
        room: Floats = self._room[self._is_open & (self.due == 0)].clip(min=0).sum(axis=0)
        return room

    def leaving(self, machine: int) -> list[int]:
        processes = self._cluster.processes
        return sorted(p for p in self.state.residents[machine] if not may_stay(processes[p]))

    def load(self, machine: int) -> Floats:
        load: Floats = self._size[self.leaving(machine)].sum(axis=0)
        return load

    def bundles(self, machine: int) -> list[Bundle]:
        return self._cluster.rules.bundles(self.leaving(machine))

    def close(self, down: list[int]) -> None:
        """These go down next."""
        self._is_going_down = np.isin(self._cluster.rules.machines, down)
        if self.state is not self._way_back:
            self.state = IncrementalState(closed(self._cluster, self.state.placement, down))

    def empty(self, down: list[int]) -> list[Bundle]:
        """Move all that can be moved, and return the rest. Each try begins with the last's rest."""
        self.close(down)
        made, bundles = len(self.batches), [each for m in down for each in self.bundles(m)]
        bundles.sort(key=lambda bundle: -self._bulk(bundle).sum())
        order, stuck = self._thriftily(bundles), []
        for attempt in range(_TRIES):
            self.undo(made)
            best_fit = self._best_fit or attempt > 0
            stuck = [bundle for bundle in order if not self._relocate(bundle, best_fit=best_fit)]
            stuck = [each for each in stuck if not self._relocate(each)]
            stuck = list(itertools.dropwhile(self._make_room, stuck))
            if not stuck or not all(self._allowed(bundle).any() for bundle in stuck):
                break
            tried, order = order, stuck + [bundle for bundle in bundles if bundle not in stuck]
            if best_fit and order == tried:
                break
            bundles = order
        return stuck

    def is_confined(self, bundle: Bundle) -> bool:
        """Whether its gates let it into no other machine."""
        return not self._elsewhere(bundle).any()

    def make(self, moves: list[Move]) -> bool:
        """Make these moves as one batch, if that is safe and the roll allows them."""
        request, state = self._request, self.state
        if self._counted(moves) > self.spare_moves or not all(map(self.is_allowed, moves)):
            return False
        if not state.begin(moves):
            return False
        state.end(moves)
        self._note(moves, 1)
        self.batches.append(moves)
        if request.home and not self._way_back.is_safe(backwards(moves)):
            self.undo(len(self.batches) - 1)
            return False
        return True

    def is_allowed(self, move: Move) -> bool:
        """With `home`, a move is made backwards once this round's machines have been down."""
        _, source, target = move
        if source is None or not self._request.one_way:
            return source is not None
        if self.been_down[source] and not self.been_down[target]:
            return False
        is_past = self.been_down[[source, target]] | self._is_going_down[[source, target]]
        return not self._request.home or is_past[0] or not is_past[1]

    def undo(self, keep: int = 0) -> None:
        while len(self.batches) > keep:
            for process, source, _ in (moves := self.batches.pop()):
                self.state.put(process, source)
            self._note(moves, -1)

    def take(self) -> Batches:
        """The batches since the last call. With `home`, all is then as it began."""
        batches, spare = list(self.batches), self.spare_moves
        if self._request.home:
            self.undo()
        self.batches, self.spare_moves = [], spare
        return batches

    def _thriftily(self, bundles: list[Bundle]) -> list[Bundle]:
        """Where not all can reach their last place, those that are large for their cost go last."""
        processes = self._cluster.processes

        def bulk_for_cost(n: int) -> float:
            cost = sum(processes[process].move_cost for process in bundles[n])
            return float(self._bulk(bundles[n]).sum() / (cost + _CRUMB))

        room, is_left_out = self.final_room + _CRUMB, [False] * len(bundles)
        for n in sorted(range(len(bundles)), key=bulk_for_cost):
            is_left_out[n] = bool(((size := self._bulk(bundles[n])) > room).any())
            room -= size * (not is_left_out[n])
        return [bundles[n] for n in sorted(range(len(bundles)), key=is_left_out.__getitem__)]

    def _relocate(self, bundle: Bundle, *, best_fit: bool = True) -> bool:
        self.effort += 1
        return any(self._move(bundle, target) for target in self._targets(bundle, best_fit))

    def _move(self, bundle: Bundle, target: int) -> bool:
        return self.make([self.state.move(process, target) for process in bundle])

    def _targets(self, bundle: Bundle, best_fit: bool) -> Iterator[int]:
        """Those that are not due come first; then wishes count, the ceiling, and how full."""
        size = self._bulk(bundle)
        left, is_needed = self._room - size, size > 0
        free = (left / (self._capacity + _CRUMB)).min(axis=1, where=is_needed, initial=1)
        is_above = (left < self._above_ceiling).any(axis=1, where=is_needed)
        score = 10 * is_above + self.due + (free if best_fit else -free)
        is_possible = self._allowed(bundle) & (free >= -_CRUMB)
        for is_in_tier in (self.due == 0, self.due > 0):
            tier = np.flatnonzero(is_possible & is_in_tier)
            unwished = []
            for target in tier[np.argsort(score[tier], kind="stable")].tolist():
                if all(self.state.welcomes_wishes(process, target) for process in bundle):
                    yield target
                else:
                    unwished.append(target)
            yield from unwished

    def _make_room(self, bundle: Bundle) -> bool:
        """Move others off a machine until the bundle may enter."""
        size, made = self._bulk(bundle), len(self.batches)
        hosts = np.flatnonzero(self._allowed(bundle) & (self._capacity >= size).all(axis=1))
        lack = (size - self._room[hosts]).clip(min=0).sum(axis=1)
        nearest = hosts[np.argsort(lack, kind="stable")].tolist()
        for host in itertools.islice((m for m in nearest if self._suits(bundle, m)), _MOST_HOSTS):
            for other in itertools.islice(self._in_the_way(bundle, host), _MOST_EVICTIONS):
                if self._relocate(other) and self._move(bundle, host):
                    return True
            self.undo(made)
        return False

    def _suits(self, bundle: Bundle, host: int) -> bool:
        """Whether its place does, in the rules that no room on the machine would help with."""
        state, rules = self.state, self._cluster.rules
        return all(
            form.scope[host] == form.scope[state.placement[process] or 0]
            or form.welcomes(state.counts[form], side, form.scope[host])
            for process in bundle
            for form, side in rules.forms_of[process]
            if isinstance(form, AtMost | Skew) and not form.holds_in_flight
        )

    def _in_the_way(self, bundle: Bundle, host: int) -> Iterator[Bundle]:
        """Those that share a rule with it; then whichever frees most of what is still lacking."""
        rules, size = self._cluster.rules, self._bulk(bundle)
        forms = {form for process in bundle for form, _ in rules.forms_of[process]}
        others = list(itertools.filterfalse(self.is_confined, self.bundles(host)))
        for other in list(others):
            if any(form in forms for process in other for form, _ in rules.forms_of[process]):
                others.remove(other)
                yield other
        while others:
            sizes = np.array([self._bulk(other) for other in others])
            lack = (size - self._room[host]).clip(min=0) * (size > 0)
            relief = np.minimum(sizes, lack).sum(axis=1)
            if relief.max() <= 0:
                return
            yield others.pop(np.lexsort((sizes.sum(axis=1), -relief))[0])

    def _allowed(self, bundle: Bundle) -> NDArray[np.bool_]:
        return self._elsewhere(bundle) & ~self._is_going_down

    def _elsewhere(self, bundle: Bundle) -> NDArray[np.bool_]:
        allowed = np.ones(len(self.due), bool)
        allowed[self.state.placement[bundle[0]]] = False
        for process in bundle:
            allowed &= self._cluster.rules.may_enter(process)
        return allowed

    def _bulk(self, bundle: Bundle) -> Floats:
        size: Floats = self._size[bundle[0]] if len(bundle) == 1 else self._size[bundle].sum(axis=0)
        return size

    def _counted(self, moves: list[Move]) -> int:
        return len(moves) * (1 + self._request.home)

    def _note(self, moves: list[Move], sign: int) -> None:
        self.spare_moves -= sign * self._counted(moves)
        for process, source, target in moves if sign > 0 else backwards(moves):
            assert source is not None
            if self._way_back is not self.state:
                self._way_back.put(process, target)
            self._room[source] += self._size[process]
            self._room[target] -= self._size[process]


def backwards(moves: list[Move]) -> list[Move]:
    return [Move(p, target, source) for p, source, target in moves if source is not None]
