"""The rules that count members, as the kernels' groups and dependencies."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import assert_never

import numpy as np

from roadef_ray.cluster.rules.book import Rulebook
from roadef_ray.cluster.rules.forms import Apart, AtLeast, AtMost, Beside, Form, Fused, Serves, Skew
from roadef_ray.cluster.rules.index import Members, Scope
from roadef_ray.problem.instance import Integers
from roadef_ray.problem.limits import BY_MACHINE, NO_LIMIT, NOWHERE, Groups

# The kernels have one cost for a breach. Beside wishes, a rule's member counts for so many.
RULE_WEIGHT = 4


class Tallies:
    """They have one more machine than the cluster, for the processes that have none."""

    def __init__(
        self, rules: Rulebook, wishes: Collection[Form] = (), caps: dict[Skew, int] | None = None
    ) -> None:
        self.dependencies: list[tuple[int, int]] = []
        neighbourhoods: Sequence[int] = [0] * len(rules.machines)
        self._scopes: list[Scope] = [rules.machines]
        self._numbers: dict[int, int] = {}
        self._sides: list[Members] = []
        self._rows: list[tuple[int, int, int, int]] = []
        rivals = []
        for form in (*rules.forms, *wishes):
            scope = BY_MACHINE if form.scope is rules.machines else self._number(form.scope)
            weight = RULE_WEIGHT if wishes and not form.is_wish else 1
            match form:
                case AtMost():
                    if len(form.sides[0]) > form.most:
                        self._add(form.sides[0], scope, form.most * weight, weight=weight)
                case Skew():
                    if caps and form in caps:
                        self._add(form.sides[0], scope, caps[form] * weight, weight=weight)
                case AtLeast():
                    self._add(form.sides[0], self._number(form.scope), fewest_places=form.least)
                case Apart():
                    sides = form.sides[0], sorted(set().union(*form.sides[1:]))
                    rivals += [[self._add(side, scope) for side in sides] for _ in range(weight)]
                case Beside():
                    self.dependencies += ((form.group, other) for other in form.others)
                    neighbourhoods = form.scope
                case Serves():
                    self.dependencies += ((other, form.group) for other in form.others)
                    neighbourhoods = form.scope
                case Fused():
                    pass
                case _:
                    assert_never(form)

        self.neighbourhood = np.append(neighbourhoods, len(neighbourhoods))
        group = np.repeat(np.arange(len(self._sides)), list(map(len, self._sides)))
        process = np.fromiter(chain.from_iterable(self._sides), np.int64)
        scopes, most, fewest_places, weights = np.array(self._rows, np.int64).reshape(-1, 4).T
        self._groups = Groups(
            places=np.array([[*places, NOWHERE] for places in self._scopes], np.int64),
            scope=scopes,
            most=most,
            fewest_places=fewest_places,
            members=np.column_stack([group, process, weights[group]]),
            rivals=np.array(rivals, np.int64).reshape(-1, 2),
        )

    def groups(self, leader: Integers) -> Groups:
        """Each leader counts for all of its bundle."""
        if (leader == np.arange(len(leader))).all():
            return self._groups
        group, process, weight = self._groups.members.T
        pairs, row = np.unique(group << 32 | leader[process], return_inverse=True)
        weights = np.bincount(row, weight, len(pairs)).astype(np.int64)
        return self._groups._replace(members=np.column_stack([pairs >> 32, pairs % 2**32, weights]))

    def _number(self, scope: Scope) -> int:
        """Never `BY_MACHINE`, where the kernels count no missing places."""
        if id(scope) not in self._numbers:
            self._numbers[id(scope)] = len(self._scopes)
            self._scopes.append(scope)
        return self._numbers[id(scope)]

    def _add(
        self,
        side: Members,
        scope: int,
        most: int = NO_LIMIT,
        fewest_places: int = 0,
        weight: int = 1,
    ) -> int:
        self._sides.append(side)
        self._rows.append((scope, min(most, NO_LIMIT), min(fewest_places, NO_LIMIT), weight))
        return len(self._rows) - 1
