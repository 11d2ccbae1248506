"""Fused processes. Those on one machine are a *bundle*, which the kernels see as one process."""

from collections import defaultdict
from collections.abc import Collection, Container, Iterator

import numpy as np

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Placement
from roadef_ray.cluster.rules.book import Rulebook
from roadef_ray.cluster.rules.forms import Apart, AtMost

_ROUNDING = 1e-15

Bundle = list[int]


def bundles(rules: Rulebook, fused: Collection[int], placement: Placement) -> Iterator[Bundle]:
    residents = defaultdict(list)
    for process in sorted(fused):
        residents[placement[process]].append(process)
    for each in residents.values():
        yield from rules.bundles(each)


def split(now: ClusterEvaluation, fused: Collection[int]) -> list[Bundle]:
    """The processes that should be one bundle, and are not."""
    wholes = now.cluster.rules.bundles(sorted(fused))
    return [whole for whole in wholes if len({now.placement[p] for p in whole}) > 1]


class Gathering:
    """Brings each split whole onto its best machine, whatever else that breaks."""

    def __init__(self, now: ClusterEvaluation, wholes: list[Bundle]) -> None:
        self._now, self._cluster = now, (cluster := now.cluster)
        totals = np.array(cluster.lines.totals, float)
        self._capacity = np.array([m.capacity for m in cluster.machines], float) / totals
        self._room = self._capacity - np.array(now.load, float) / totals
        self._totals, self.placement = totals, list(now.placement)
        self._spare_moves = len(now.placement) if cluster.max_moves is None else cluster.max_moves
        self._spare_moves -= sum(map(self._is_away, range(len(now.placement))))
        self._wholes = [whole for whole in wholes if self._gather(whole)]

    def without_failures(self, mended: ClusterEvaluation) -> list[Bundle] | None:
        """The wholes that a search could make room for; `None` if that is all of them."""
        overloaded = {breach.machine for breach in mended.breaches if breach.resource is not None}
        broken = {breach.form for breach in mended.breaches}
        kept = [whole for whole in self._wholes if self._is_safe(whole, mended, overloaded, broken)]
        return None if len(kept) == len(self._wholes) else kept

    def _is_safe(
        self,
        whole: Bundle,
        mended: ClusterEvaluation,
        overloaded: Container[object],
        broken: Container[object],
    ) -> bool:
        before, after = self._now.placement, mended.placement
        for process in (p for p in whole if after[p] != before[p]):
            if (machine := after[process]) is None or machine in overloaded:
                return False
            for form in (
                form for form, _ in self._cluster.rules.forms_of[process] if form in broken
            ):
                counts = form.count(after)
                if form.holds_in_flight and form.broken(counts, [form.scope[machine]]):
                    return False
                if form.broken(counts) > form.broken(form.count(before)):
                    return False
        return True

    def _gather(self, whole: Bundle) -> bool:
        parts = list(bundles(self._cluster.rules, whole, self.placement))
        parts.sort(key=lambda part: self._size(part).sum())
        hosts = {machine for p in whole if (machine := self.placement[p]) is not None}
        room = np.where(self._may_enter(whole), self._room.min(axis=1, initial=1), -np.inf)
        choices = {m: self._joining(parts, m) for m in (*sorted(hosts), int(room.argmax()))}
        host = min(choices, key=lambda machine: self._merit(parts, choices[machine], machine))
        joining = [process for part in choices[host] for process in part]
        moves = sum(self._is_at_home(process) for process in joining)
        if len(choices[host]) < 2 - (host in hosts) or moves > self._spare_moves:
            return False
        self._spare_moves -= moves
        for process in joining:
            if (source := self.placement[process]) is not None:
                self._room[source] += self._size([process])
            self.placement[process] = host
        self._room[host] -= self._size(joining)
        return True

    def _joining(self, parts: list[Bundle], host: int) -> list[Bundle]:
        """Those that may enter it, for as long as all could share it."""
        members, joining = [p for part in parts for p in part if self.placement[p] == host], []
        for part in parts:
            is_free = self.placement[part[0]] != host and self._may_enter(part)[host]
            if is_free and self._could_share(members + part, host):
                joining.append(part)
                members += part
        return joining

    def _could_share(self, members: Bundle, host: int) -> bool:
        """If they had it to themselves."""
        forms = {form for p in members for form, _ in self._cluster.rules.forms_of[p]}
        for form in (form for form in forms if isinstance(form, AtMost | Apart)):
            if self._cluster.rules.is_broken_among(form, members):
                return False
        return bool((self._size(members) <= self._capacity[host] + _ROUNDING).all())

    def _merit(self, parts: list[Bundle], joining: list[Bundle], host: int) -> tuple[int, float]:
        """A host that must make room is taken to need as many moves again, and a little more."""
        movers = [process for part in joining for process in part]
        left_out = sum(self.placement[part[0]] != host for part in parts) - len(joining)
        cost = sum(self._cluster.processes[p].move_cost for p in movers if self._is_at_home(p))
        is_short = (self._size(movers) > self._room[host] + _ROUNDING).any()
        return left_out, float(2.1 * cost + 0.1 if is_short else cost)

    def _may_enter(self, part: Bundle) -> np.ndarray:
        return np.asarray(np.all(list(map(self._cluster.rules.may_enter, part)), axis=0))

    def _size(self, part: Bundle) -> np.ndarray:
        amounts = np.array([self._cluster.processes[p].requirement for p in part], float)
        return np.asarray(amounts.reshape(len(part), len(self._totals)).sum(axis=0) / self._totals)

    def _is_at_home(self, process: int) -> bool:
        home = self._cluster.processes[process].machine
        return home is not None and self.placement[process] == home

    def _is_away(self, process: int) -> bool:
        return self._cluster.processes[process].machine not in (None, self.placement[process])
