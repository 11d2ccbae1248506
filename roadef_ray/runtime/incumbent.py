"""What the driver knows to be true: the best solution, the bound, the pool's sets, the lineage."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.evaluation import Evaluation, evaluate
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.messages import SetsUpdate
from roadef_ray.runtime.result import Improvement, PoolContents, Result
from roadef_ray.search.lineage import FIRST_DESCENT, Lineage, ancestry_shares
from roadef_ray.search.pool import Pool, PoolSettings, Sets
from roadef_ray.search.shared_state import Checkpoints
from roadef_ray.search.solution import ORIGINAL, START, Ancestor, Solution


@dataclass(frozen=True)
class Beginning:
    """What a run begins with: a solution, and perhaps what an earlier run has left."""

    start: Solution
    sets: Sets = field(default_factory=Sets)
    ancestors: Sequence[Ancestor] = ()
    checkpoints: Checkpoints = field(default_factory=dict)


class Incumbent:
    def __init__(
        self, instance: Instance, settings: PoolSettings, initial_cost: int, beginning: Beginning
    ) -> None:
        self._instance = instance
        self.initial_cost, self.lower_bound = initial_cost, lower_bound(instance)
        self.assignment = instance.checked_assignment(beginning.start.assignment)
        self.evaluation = evaluate(instance, self.assignment)
        self.history = [Improvement(0.0, self.cost, START)]
        self.claimed_bounds = {self.lower_bound}

        start = replace(beginning.start, cost=self.cost).compact()
        self.pool = Pool(start, settings, self.lower_bound)
        self.pool.restore(beginning.sets)
        self._members: dict[str, Solution] = {}  # of the last update, on which the next one builds
        self.lineage = Lineage()
        original = Ancestor(ORIGINAL, initial_cost, START, 0.0, ())
        self.lineage.learn([*beginning.ancestors, original, start.as_ancestor()])
        self._ancestry: tuple[object, tuple[Ancestor, ...]] = None, ()

    @property
    def cost(self) -> int:
        return self.evaluation.cost

    @property
    def proven_bound(self) -> int:
        """A claim that a solution has refuted does not count."""
        return max(claim for claim in self.claimed_bounds if claim <= self.cost)

    def judge(self, solution: Solution) -> Evaluation:
        """Nothing that an actor or a user claims is taken on trust."""
        return evaluate(self._instance, self._instance.checked_assignment(solution.assignment))

    def take(self, solution: Solution, evaluation: Evaluation, seconds: float) -> bool:
        """Return whether this feasible solution is a new best."""
        solution = replace(solution, cost=evaluation.cost)
        self.lineage.learn([solution.as_ancestor()])
        if is_better := evaluation.cost < self.cost:
            self.assignment = self._instance.checked_assignment(solution.assignment)
            self.evaluation = evaluation
            self.history.append(Improvement(round(seconds, 3), self.cost, solution.finder))
            self.pool.offer(solution.compact())
        return is_better

    def follow(self, update: SetsUpdate) -> None:
        known = self._members | {member.id: member for member in update.new}
        sets = Sets(*(tuple(map(known.__getitem__, ids)) for ids in update[:2]))
        self._members = sets.members
        self.lineage.learn(member.as_ancestor() for member in update.new)
        pool = Pool(self.pool.best, self.pool.settings, self.lower_bound)
        pool.restore(sets)
        self.pool = pool

    def result(self, **of_the_run: Any) -> Result:
        return Result(
            assignment=self.assignment,
            cost=self.cost,
            terms=self.evaluation.terms,
            initial_cost=self.initial_cost,
            lower_bound=self.lower_bound,
            history=tuple(self.history),
            _original=self._instance.original,
            _service=self._instance.service,
            proven_bound=self.proven_bound,
            pool=self.contents(),
            **of_the_run,
        )

    def contents(self) -> PoolContents:
        best = self.pool.best
        if self._ancestry[0] != (key := (best.id, len(self.lineage))):
            self._ancestry = key, self.lineage.of([best])
        return PoolContents(best, *self.pool.sets, self._ancestry[1], self.lineage)

    def ancestry_shares(self, all_searching_at: float) -> dict[str, float]:
        """After the first descent, which lasts at least until all actors are searching."""
        start = self.history[0].cost
        by_then = min(entry.cost for entry in self.history if entry.seconds <= all_searching_at)
        descended = start - int(FIRST_DESCENT * (start - self.cost))
        return ancestry_shares(self.contents().lineage, below=min(by_then, descended))
