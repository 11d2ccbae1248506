"""Who built on whose solution, and what each actor has added to the best one."""

from collections import Counter
from collections.abc import Iterable, Sequence

from roadef_ray.search.solution import Ancestor, Solution, shared_out

# Any method makes so much of a run's gain, and the one that starts first would get it all.
FIRST_DESCENT = 0.99


class Lineage:
    def __init__(self) -> None:
        self._known: dict[str, Ancestor] = {}

    def __len__(self) -> int:
        return len(self._known)

    def learn(self, ancestors: Iterable[Ancestor]) -> None:
        for ancestor in ancestors:
            self._known.setdefault(ancestor.id, ancestor)

    def of(self, solutions: Iterable[Solution]) -> tuple[Ancestor, ...]:
        """They and their ancestors, newest first. One that died with its actor is missing."""
        found = {solution.id: solution.as_ancestor() for solution in solutions}
        unvisited = [parent for each in found.values() for parent in each.parents]
        while unvisited:
            if (parent := self._known.get(unvisited.pop())) and parent.id not in found:
                found[parent.id] = parent
                unvisited += parent.parents
        return tuple(sorted(found.values(), key=lambda each: (-each.seconds, each.cost)))


def ancestry_shares(lineage: Sequence[Ancestor], below: int) -> dict[str, float]:
    """Of the way from this cost down to the newest solution's, the share that each actor went."""
    gains: Counter[str] = Counter()
    for ancestor in reversed(lineage):
        if ancestor.cost < below:
            gains.update(shared_out(below - ancestor.cost, ancestor))
            below = ancestor.cost
    return {name: gain / max(1, gains.total()) for name, gain in gains.items()}
