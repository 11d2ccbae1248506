"""The rules that count members, as the kernels' groups and dependencies."""

from collections.abc import Sequence
from itertools import chain
from typing import assert_never

import numpy as np

from roadef_ray.cluster.rules.book import Rulebook
from roadef_ray.cluster.rules.forms import Apart, AtLeast, AtMost, Beside, Fused, Serves, Skew
from roadef_ray.cluster.rules.index import Members
from roadef_ray.problem.instance import Integers
from roadef_ray.problem.limits import BY_MACHINE, NO_LIMIT, NOWHERE, Groups


class Tallies:
    """They have one more machine than the cluster, for the processes that have none."""

    def __init__(self, rules: Rulebook) -> None:
        self.fused: set[int] = set()
        self.dependencies: list[tuple[int, int]] = []
        neighbourhoods: Sequence[int] = [0] * len(rules.machines)
        self._scopes: list[Sequence[int]] = [rules.machines]
        self._sides: list[Members] = []
        self._rows: list[tuple[int, int, int]] = []
        rivals = []
        for form in rules.forms:
            scope = BY_MACHINE if form.scope is rules.machines else self._number(form.scope)
            match form:
                case AtMost():
                    if len(form.sides[0]) > form.most:
                        self._add(form.sides[0], scope, most=form.most)
                case AtLeast():
                    self._add(form.sides[0], self._number(form.scope), fewest_places=form.least)
                case Apart():
                    others = sorted(set().union(*form.sides[1:]))
                    rivals.append([self._add(side, scope) for side in (form.sides[0], others)])
                case Beside():
                    self.dependencies += ((form.group, other) for other in form.others)
                    neighbourhoods = form.scope
                case Serves():
                    self.dependencies += ((other, form.group) for other in form.others)
                    neighbourhoods = form.scope
                case Skew():
                    pass
                case Fused():
                    self.fused.update(form.sides[0])
                case _:
                    assert_never(form)

        self.neighbourhood = np.append(neighbourhoods, len(neighbourhoods))
        group = np.repeat(np.arange(len(self._sides)), list(map(len, self._sides)))
        process = np.fromiter(chain.from_iterable(self._sides), np.int64)
        scopes, most, fewest_places = np.array(self._rows, np.int64).reshape(-1, 3).T
        self._groups = Groups(
            places=np.array([[*places, NOWHERE] for places in self._scopes], np.int64),
            scope=scopes,
            most=most,
            fewest_places=fewest_places,
            members=np.column_stack([group, process, np.ones_like(group)]),
            rivals=np.array(rivals, np.int64).reshape(-1, 2),
        )

    def groups(self, leader: Integers) -> Groups:
        """Each leader counts for all of its bundle."""
        if not self.fused:
            return self._groups
        group, process, _ = self._groups.members.T
        pairs, weight = np.unique(group << 32 | leader[process], return_counts=True)
        return self._groups._replace(members=np.column_stack([pairs >> 32, pairs % 2**32, weight]))

    def _number(self, scope: Sequence[int]) -> int:
        """Never `BY_MACHINE`, where the kernels count no missing places."""
        for number, known in enumerate(self._scopes):
            if known is scope and number != BY_MACHINE:
                return number
        self._scopes.append(scope)
        return len(self._scopes) - 1

    def _add(self, side: Members, scope: int, most: int = NO_LIMIT, fewest_places: int = 0) -> int:
        self._sides.append(side)
        self._rows.append((scope, min(most, NO_LIMIT), min(fewest_places, NO_LIMIT)))
        return len(self._rows) - 1
