"""Path relinking between the pool's solutions."""

from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from roadef_ray.heuristics.j33.local_search import Descending
from roadef_ray.kernels.jit.arrays import Integers, Record, record
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, below
from roadef_ray.kernels.state import batch
from roadef_ray.kernels.state.solution import SolutionInfo, keep, revert
from roadef_ray.kernels.state.step import Step
from roadef_ray.kernels.state.verifiers import apply, cost_change, exchange, is_feasible, move
from roadef_ray.problem.instance import Assignment
from roadef_ray.search.context import Context
from roadef_ray.search.pool import SetName

_NO_COST = 2**63 - 1


class Path(NamedTuple):
    guide: Integers
    differing: (
        Integers  # the first `walk.distance` are the processes not yet on the guide's machine
    )
    walk: Record
    nearest: int  # points count only between these two distances from the guide
    farthest: int
    candidates: int
    through_infeasible: bool


class PathRelinking(Descending):
    """Walks from each new pool entry towards another member, and improves the best point."""

    waits_for_entries: ClassVar[bool] = True

    diverse_probability: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Share of guides from the diverse set, not the quality set.",
    )
    candidates: int = Field(
        default=50, ge=1, le=10**6, description="Steps towards the guide from which one is chosen."
    )
    margin: float = Field(
        default=0.1,
        ge=0,
        lt=0.5,
        description="Share of the path, at each end, whose points do not count.",
    )
    through_infeasible: bool = Field(
        default=True, description="Go on through infeasible states when no feasible step is found."
    )

    def run(self, context: Context) -> None:
        paths, context.phase = 0, "relinking"
        while entry := context.wait_for_entry():
            is_diverse = context.generator.random() < self.diverse_probability
            name: SetName = "diverse" if is_diverse else "quality"
            guide = context.sample(name) or context.best()
            context.adopt(entry)
            context.take_from(guide)
            if self.relink(context, guide.assignment):
                self.descend(context)
                context.offer_kept()
                paths += 1
            context.record(paths=paths)

    def relink(self, context: Context, guide: Assignment) -> bool:
        """Leave the state at the best feasible point on the way; say whether there was one."""
        state, path = context.state, self.path(context.state, guide)
        steps = max(1, context.slice_trials // self.candidates // 10)
        while path.walk.distance and not path.walk.is_blocked and context.running():
            context.record(advance(state, path, context.rng, steps))
        revert(state)
        return bool(path.walk.lowest < _NO_COST)

    def path(self, state: SolutionInfo, guide: Assignment) -> Path:
        differing = np.flatnonzero(state.assignment != guide)
        margin = max(1, int(self.margin * len(differing)))
        return Path(
            guide=guide.astype(np.int64),
            differing=differing,
            walk=record(distance=len(differing), lowest=_NO_COST, is_blocked=False),
            nearest=margin,
            farthest=len(differing) - margin,
            candidates=self.candidates,
            through_infeasible=self.through_infeasible,
        )

    def warm_up(self, context: Context) -> None:
        advance(context.state, self.path(context.state, context.state.kept), context.rng, 1)
        super().warm_up(context)


@kernel
def advance(state: SolutionInfo, path: Path, rng: Stream, steps: int) -> int:
    """Take steps that each bring the guide nearer, and keep the best point. Return the trials."""
    walk, trials = path.walk, 0
    for _ in range(steps):
        if not walk.distance:
            break
        trials += min(path.candidates, walk.distance)
        step, breaks = _next_step(state, path, rng)
        if not batch.broken(state) and not breaks:
            apply(state, step)
        elif path.through_infeasible:
            batch.force(state, step)
        else:
            walk.is_blocked = True
            break
        _drop_arrivals(state, path)
        counts = path.nearest <= walk.distance <= path.farthest and not batch.broken(state)
        if counts and state.totals.cost < walk.lowest:
            keep(state)
            walk.lowest = state.totals.cost
    return trials


@kernel
def _next_step(state: SolutionInfo, path: Path, rng: Stream) -> tuple[Step, int]:
    """Of some random steps towards the guide, the one that breaks least, then costs least."""
    differing, distance = path.differing, path.walk.distance
    best, lowest = Step(0, 0, 0, 0), (_NO_COST, _NO_COST)
    for rank in range(min(path.candidates, distance)):
        drawn = rank + below(rng, distance - rank)
        differing[rank], differing[drawn] = differing[drawn], differing[rank]
        step = move(state, differing[rank], path.guide[differing[rank]])
        breaks = batch.broken_change(state, step)
        if breaks and not batch.broken(state):
            for partner in differing[:rank]:
                if state.assignment[partner] == step.target:
                    instead = exchange(state, step.process, partner)
                    if is_feasible(state, instead):
                        step, breaks = instead, 0
                        break
        merit = (breaks, cost_change(state, step))
        if merit < lowest:
            best, lowest = step, merit
    return best, lowest[0]


@kernel
def _drop_arrivals(state: SolutionInfo, path: Path) -> None:
    for rank in range(min(path.candidates, path.walk.distance) - 1, -1, -1):
        process = path.differing[rank]
        if state.assignment[process] == path.guide[process]:
            path.walk.distance -= 1
            path.differing[rank] = path.differing[path.walk.distance]
