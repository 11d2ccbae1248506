"""No kernel judges a skew. Each gets a cap that keeps it, or its members keep their place."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.rules.forms import NO_PLACE, Counts, Skew
from roadef_ray.planning.solvers.search.kinds import Gate
from roadef_ray.problem.instance import Integers


class Skews:
    def __init__(self, now: ClusterEvaluation) -> None:
        self.caps: dict[Skew, int] = {}
        # Those that stay where they are now. One that has moved would be free to return.
        self.settled: list[int] = []
        self._scopes: dict[int, Integers] = {}
        # By scope: the members that may enter any place, or only one.
        self._confined: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for form in now.cluster.rules.forms:
            if isinstance(form, Skew):
                self._add(form, now)

    def gates(self, leader: Integers) -> Iterator[Gate]:
        for (scope, place), members in self._confined.items():
            places = self._scopes[scope]
            is_open = places != NO_PLACE
            yield Gate(leader[members], is_open if place is None else is_open & (places == place))

    def _add(self, form: Skew, now: ClusterEvaluation) -> None:
        counts, scope = form.count(now.placement), id(form.scope)
        if scope not in self._scopes:
            self._scopes[scope] = np.array(form.scope)
        if cap := _cap(form, counts):
            self.caps[form] = cap
            self._confined[scope, None] += form.sides[0]
            return
        overfull = {place for place, _ in form.breaches(counts, ())}
        for process in form.sides[0]:
            place = NO_PLACE if (here := now.placement[process]) is None else form.scope[here]
            has_choice = place not in overfull and form.sizes.get(place, 0) > 1
            self._confined[scope, place if has_choice else NO_PLACE].append(process)
            if here != now.cluster.processes[process].machine:
                self.settled.append(process)


def _cap(form: Skew, counts: Counts) -> int | None:
    """The most members in a place with which none can pass the skew, if they keep to that now.

    With every other place at the cap, the emptiest has what is left. A cap that fills every place
    would allow only swaps, which have no safe order.
    """
    (held,), places, members = counts, len(form.sizes), len(form.sides[0])
    if NO_PLACE in held:
        return None
    highest, lowest = members // max(1, places) + form.most, max(held.values(), default=1)
    for most in range(highest, lowest - 1, -1):
        least = max(0, sum(held.values()) - (places - 1) * most) * (places >= form.min_places)
        if most - least <= form.most and most * places > members:
            return most
    return None
