"""All that a heuristic sees of the world. Nothing here knows of Ray."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Concatenate, ParamSpec, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion
from roadef_ray.kernels.jit.rng import stream
from roadef_ray.kernels.state.solution import SolutionInfo, restore, solution_info
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.generator import generate
from roadef_ray.problem.instance import Instance
from roadef_ray.problem.limits import Limits
from roadef_ray.search.link import LocalLink, PoolLink
from roadef_ray.search.pool import Pool, SetName
from roadef_ray.search.provenance import Provenance
from roadef_ray.search.solution import ORIGINAL, Solution

SLICE_TRIALS = 500_000
USUAL_RATE = 10_000_000
# An idle actor sees a stop within this time.
_NAP_SECONDS = 0.5

State = TypeVar("State")
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Context:
    """The instance, a search state, random numbers, the pool and the budget of one actor.

    It has `seconds` left, and the run began `elapsed` seconds ago.
    """

    def __init__(
        self,
        instance: Instance,
        link: PoolLink,
        *,
        seconds: float,
        elapsed: float = 0.0,
        iterations: int | None = None,
        seed: int | tuple[int, ...] = 0,
        name: str = "local",
        spares_compiler: bool = False,
    ) -> None:
        self.instance = instance
        self.spares_compiler = spares_compiler  # for now, keeps to kernels that compile quickly
        self.name = name
        self.generator = np.random.default_rng(seed)
        self.rng = stream(self.generator)
        self.phase = "searching"  # a word or two for what it is doing
        self.trials = self.offers = self.proven_bound = 0
        self.figures: dict[str, float] = {}
        self.schedules: tuple[str, ...] = ()  # rows of their table, as they were chosen
        self.provenance = Provenance(name)
        self._link = link
        self._iterations = iterations
        self._began, self._elapsed = link.now(), elapsed
        self._deadline = self._began + seconds - link.extension().seconds
        self._whole_budget = iterations or seconds / self.stretch
        self._invested_at: float | None = None
        self._last_offer: Solution | None = None

    @cached_property
    def state(self) -> SolutionInfo:
        """This actor's search state. It begins at the pool's best solution."""
        self.provenance.begin_at(best := self.best())
        return solution_info(self.instance, best.assignment)

    @property
    def seconds(self) -> float:
        """Since the run began."""
        return self._elapsed + self._link.now() - self._began

    @property
    def time_left(self) -> float:
        return max(0.0, self._deadline + self._link.extension().seconds - self._link.now())

    @property
    def stretch(self) -> float:
        """Seconds for each unit of the budget. An extension raises it, so that neither jumps."""
        return 1.0 if self._iterations else self._link.extension().stretch

    @property
    def budget(self) -> float:
        """What is left of it, in seconds or trials. Unlike progress, actors agree on it."""
        if self._iterations:
            return max(0, self._iterations - self.trials)
        return self.time_left / self.stretch

    @property
    def progress(self) -> float:
        """From 0 to 1. With an iteration budget the clock plays no part, so that runs repeat."""
        if self._iterations:
            return min(1.0, self.trials / self._iterations)
        return max(0.0, 1 - self.budget / self._whole_budget) if self._whole_budget > 0 else 1.0

    @property
    def slice_trials(self) -> int:
        """How many trials a kernel should make before it returns to Python."""
        left = self._iterations - self.trials if self._iterations else math.inf
        return int(max(1, min(SLICE_TRIALS, left)))

    @property
    def rate(self) -> float:
        """Trials for each unit of the budget."""
        if self._iterations:
            return 1.0
        spent = self._link.now() - self._began
        return self.stretch * (self.trials / spent if self.trials and spent > 0 else USUAL_RATE)

    def affordable(self, share: float) -> int:
        """About how many trials fit into this share of the run."""
        return int(share * self.rate * self._whole_budget) + 1

    def running(self) -> bool:
        return self.progress < 1 and self.time_left > 0 and not self._link.is_closed()

    @property
    def is_stopped_alone(self) -> bool:
        """Whether this actor has to end while the run goes on."""
        return self._link.is_stopped_alone()

    @contextlib.contextmanager
    def investing(self) -> Iterator[None]:
        """Mark work that pays only when it ends, so that `stall_time` waits for it."""
        self._invested_at = self.seconds
        try:
            yield
        finally:
            self._invested_at = None

    @property
    def unpaid_seconds(self) -> float:
        then = self._invested_at
        return 0.0 if then is None else self.seconds - then

    def record(self, trials: int = 0, **figures: float) -> None:
        """Count trials just made, and show figures such as the temperature."""
        self.trials += int(trials)
        self.figures = self.figures | {name: float(value) for name, value in figures.items()}

    def note_schedule(self, name: str) -> None:
        if name not in self.schedules[-1:]:
            self.schedules += (name,)

    def prove(self, bound: int) -> None:
        """Make known that no solution costs less than this."""
        self.proven_bound = max(self.proven_bound, bound)

    def solution(self, assignment: ArrayLike, cost: int) -> Solution:
        """A copy, as this actor's, with the parents that its search has now."""
        if np.shape(assignment) != self.instance.original.shape:
            raise ValueError("the assignment does not belong to this instance")
        return self.provenance.solution(assignment, int(cost), round(self.seconds, 3))

    def offer(self, assignment: ArrayLike, cost: int, *, wait: bool = False) -> None:
        """Hand a copy of a feasible solution to the pool.

        Without `wait` the call returns at once, and a cheaper offer soon after may replace it.
        """
        solution = self.solution(assignment, cost)
        if solution.finder == self.name:
            self.offers += solution is not self._last_offer
            self._last_offer = solution
            (self._link.deliver if wait else self._link.offer)(solution)

    def offer_kept(self, *, wait: bool = False) -> None:
        self.offer(self.state.kept, self.state.totals.kept_cost, wait=wait)

    def pass_on(self, solution: Solution) -> None:
        """Offer a solution from shared state as its finder's, so that `best` knows it at once."""
        if solution.cost < self._link.best().cost:
            self._link.offer(solution)

    def best(self) -> Solution:
        """The best solution that any actor is known to have."""
        self.provenance.look_at(best := self._link.best())
        return best

    def adopt(self, solution: Solution) -> None:
        """Continue from this solution, which becomes the parent of what is found next."""
        restore(self.state, solution.assignment)
        self.provenance.begin_at(solution)

    def adopt_original(self) -> Solution:
        restore(state := self.state, assignment := self.instance.original)
        original = Solution(assignment, int(state.totals.cost), id=ORIGINAL)
        self.provenance.begin_at(original)
        return original

    def adopt_best(self) -> bool:
        """Continue from the best solution if it beats the kept one."""
        state, best = self.state, self._link.best()
        if is_better := bool(best.cost < state.totals.kept_cost):
            self.adopt(best)
        return is_better

    def take_from(self, solution: Solution) -> None:
        """Say that this solution is a parent too, as in a crossover."""
        self.provenance.take_from(solution)

    def sample(self, name: SetName, tournament: int = 1) -> Solution | None:
        """The cheapest of so many random members of the `quality` or `diverse` set, if any."""
        if name not in get_args(SetName):
            raise InputError(f"the pool has no set {name!r}; {suggestion(name, get_args(SetName))}")
        if member := self._link.sample(name, float(self.generator.random(tournament).min())):
            self.take_from(member)
        return member

    def wait_for_entry(self) -> Solution | None:
        """Sleep until a solution enters the pool and return it; `None` once the run is over."""
        entry, phase, self.phase = None, self.phase, "waiting"
        while self.running() and not (entry := self._link.wait_for_entry(self.time_left)):
            pass
        self.phase = phase
        if entry:
            self.take_from(entry)
        return entry

    def call(
        self,
        kind: Callable[[Instance, Pool], State],
        method: Callable[Concatenate[State, Arguments], Answer],
        *args: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Answer | None:
        """Call the run's one `kind`, which all its actors share. `None` while that is away."""
        answer: Answer | None = self._link.call(self.instance, kind, method, *args)
        return answer

    consult = call  # its name in earlier releases

    def idle(self, seconds: float, trials: float = SLICE_TRIALS) -> None:
        """Wait for others. A budget of trials runs down meanwhile, by up to `trials`."""
        naps = max(1, math.ceil(seconds / _NAP_SECONDS))
        for _ in range(naps):
            if self.running():
                self._link.sleep(seconds / naps)
        self.record(min(self.slice_trials, math.ceil(trials)) if self._iterations else 0)


def tiny_context(
    iterations: int | None = None,
    *,
    limited: bool = False,
    spares_compiler: bool = False,
    seconds: float = 1e9,
) -> Context:
    """For calling kernels once, so that they are compiled. Limits need kernels of their own."""
    instance = generate(processes=20, machines=4)
    if limited:
        instance.limits = Limits.none(20, 4)
    pool = Pool(Solution(instance.original, evaluate(instance).cost))
    return Context(
        instance,
        LocalLink(pool),
        seconds=seconds,
        iterations=iterations,
        spares_compiler=spares_compiler,
    )
