"""The rules of the solution pool (the paper's section I)."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from pydantic import Field

from roadef_ray.basics.settings import Settings
from roadef_ray.problem.instance import Instance
from roadef_ray.search.shared_state import SharedStates
from roadef_ray.search.solution import Solution, shared_out

SetName = Literal["quality", "diverse"]

_GOOD_ENOUGH = 1.1
# However much room there is, two diverse members are at least this share of the widest pair apart.
_LEAST_SPACING = 0.1


class PoolSettings(Settings):
    quality_size: int = Field(default=100, ge=0, description="Solutions in the quality set.")
    diverse_size: int = Field(default=20, ge=0, description="Solutions in the diverse set.")
    min_distance: int = Field(
        default=2, ge=1, description="Moves between the best and the quality set."
    )
    good_enough: float | None = Field(
        default=None, ge=1, description="A diverse solution costs less than this times the best."
    )
    diversity: Literal["pairwise", "from_best"] = Field(
        default="pairwise", description="Far from each other and the best, or only from the best."
    )
    share: bool = Field(default=True, description="Whether actors see each other's solutions.")


ONLY_THE_BEST = PoolSettings(quality_size=0, diverse_size=0)


class Sets(NamedTuple):
    quality: tuple[Solution, ...] = ()
    diverse: tuple[Solution, ...] = ()

    @property
    def members(self) -> dict[str, Solution]:
        """By their ids. A solution may be in both sets."""
        return {member.id: member for member in (*self.quality, *self.diverse)}


class Pool:
    """The best solution, the cheapest ones apart from it, and the most distant good ones.

    No solution costs less than `bound`, and `clock` gives the run's seconds.
    """

    def __init__(
        self,
        start: Solution,
        settings: PoolSettings | None = None,
        bound: int = 0,
        clock: Callable[[], float] = float,
    ) -> None:
        self.settings, self.bound, self.clock = settings or PoolSettings(), bound, clock
        self.start = self.best = start
        self.quality: list[Solution] = []
        self.diverse: list[Solution] = []
        self.shared = SharedStates(self)
        # For each actor: its solutions that have entered, and by how much it lowered the best cost.
        self.entered: Counter[str] = Counter()
        self.saved: Counter[str] = Counter()
        self._from_best: dict[Solution, int] = {}
        self._apart: dict[tuple[Solution, Solution], int] = {}

    @property
    def sets(self) -> Sets:
        return Sets(tuple(self.quality), tuple(self.diverse))

    def has_start(self, instance: Instance) -> bool:
        """Whether the run was given a solution to build on."""
        return bool((self.start.assignment != instance.original).any())

    def could_take(self, cost: int) -> bool:
        """Whether a solution of this cost may enter, so that it is worth sending."""
        has_room = len(self.quality) < self.settings.quality_size
        beats_a_member = cost < (self.quality[-1] if self.quality else self.best).cost
        return has_room or beats_a_member or self._is_good_enough(cost)

    def offer(self, solution: Solution) -> bool:
        """Return whether the solution entered."""
        if any(solution.same_as(member) for member in (self.best, *self._from_best)):
            return False
        if solution.cost < self.best.cost:
            self.saved.update(shared_out(self.best.cost - solution.cost, solution))
            newcomer, self.best = self.best, solution
            self._from_best = {member: member.distance(solution) for member in self._from_best}
        else:
            newcomer = solution
        self._select([newcomer], [*self.diverse, newcomer])
        if has_entered := solution is self.best or solution in self._from_best:
            self.entered[solution.finder] += 1
        return has_entered

    def restore(self, sets: Sets) -> None:
        """Take back sets that were kept elsewhere. Nobody gets credit for them again."""
        own = {member.id: member for member in self._from_best}
        members = {
            name: own.get(name, member)
            for name, member in sets.members.items()
            if member.cost >= self.best.cost and not member.same_as(self.best)
        }
        diverse = [members[member.id] for member in sets.diverse if member.id in members]
        self._select(members.values(), list(dict.fromkeys([*diverse, *self.diverse])))

    def sample(self, name: SetName, draw: float) -> Solution | None:
        """The member at `draw`, from 0 up to 1, of the way through a set, cheapest first."""
        members = self.quality if name == "quality" else sorted(self.diverse, key=lambda m: m.cost)
        return members[int(draw * len(members))] if members else None

    def _is_good_enough(self, cost: int) -> bool:
        if factor := self.settings.good_enough:
            return cost < factor * self.best.cost
        return cost - self.bound < _GOOD_ENOUGH * (self.best.cost - self.bound)

    def _select(self, newcomers: Iterable[Solution], may_be_diverse: list[Solution]) -> None:
        settings = self.settings
        distance = self._from_best | {each: each.distance(self.best) for each in newcomers}
        apart = (member for member in distance if distance[member] >= settings.min_distance)
        self.quality = sorted(apart, key=lambda member: member.cost)[: settings.quality_size]
        is_pairwise = settings.diversity == "pairwise" and settings.diverse_size
        candidates = may_be_diverse if is_pairwise else list(distance)
        good = [member for member in candidates if self._is_good_enough(member.cost)]
        good = self._thinned_out(good) if is_pairwise else good
        self.diverse = sorted(good, key=lambda member: -distance[member])[: settings.diverse_size]
        self._from_best = {member: distance[member] for member in (*self.quality, *self.diverse)}

    def _thinned_out(self, members: list[Solution]) -> list[Solution]:
        """While there are too many or two are too near, the dearer of the nearest pair goes."""
        members = sorted(members, key=lambda member: member.cost)
        apart = {
            pair: self._apart.get(pair) or pair[0].distance(pair[1])
            for pair in itertools.combinations([self.best, *members], 2)
        }
        while apart:
            nearest = min(apart, key=apart.__getitem__)
            least = max(self.settings.min_distance, _LEAST_SPACING * max(apart.values()))
            if len(members) <= self.settings.diverse_size and apart[nearest] >= least:
                break
            members.remove(dearer := nearest[1])
            apart = {pair: moves for pair, moves in apart.items() if dearer not in pair}
        self._apart = apart
        return members
