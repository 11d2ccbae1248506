"""Follows a run from the caller's process: checks each new best, and ends on time."""

import contextlib
import secrets
import threading
import time
from collections.abc import Callable, Sequence

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.heuristics.pool import Solution
from roadef_ray.heuristics.prover import Prover
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem import enumeration
from roadef_ray.problem.bounds import gap, lower_bound
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.problem.trivial import nothing_can_move
from roadef_ray.proving.reach import why_out_of_reach
from roadef_ray.runtime.first_run import FirstRun
from roadef_ray.runtime.hosting.launch import Launch
from roadef_ray.runtime.messages import STARTING_ACTORS, Job, Sample, SearchFailed, Update
from roadef_ray.runtime.result import ActorFigures, Improvement, Result
from roadef_ray.runtime.timeline import Timeline

_TICK_SECONDS = 0.1
# The search ends this long before the limit, and the driver waits for it until the second one.
_SEARCH_MARGIN = 0.9
_EXIT_MARGIN = 0.45
# On top of what the actors get when they are told to stop.
_STOP_MARGIN = 0.7
# With a prover the proof is what counts, so enumeration gets longer.
_ENUMERATION_SECONDS, PROVING_ENUMERATION_SECONDS = 1.0, 10.0
# A signal to the whole process tree may reach Ray a moment before it reaches the driver.
_SIGNAL_SECONDS = 0.3
# From an actor's offer to the driver's check of it.
_NEWS_SECONDS = 1.5


class Observer:
    """Is told how a run goes. `begin` comes once nothing can refuse the run any more.

    `begin` and `last_word` may return a note.
    """

    def begin(self, result: Result) -> str | None: ...
    def improve(self, result: Result) -> None: ...
    def tick(self, result: Result, phase: str) -> None: ...
    def note(self, text: str) -> None: ...
    def trace(self, samples: list[Sample]) -> None: ...
    def keep(self, checkpoint: Checkpoint) -> None: ...
    def last_word(self, result: Result) -> str | None: ...
    def end(self, result: Result) -> None: ...


class Driver:
    def __init__(
        self,
        instance: Instance,
        portfolio: Portfolio,
        initial_cost: int,
        start: Integers,
        observers: Sequence[Observer],
        started_at: float,
        stop: threading.Event,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._instance, self._portfolio, self._observers = instance, portfolio, observers
        self._started_at, self._stop, self._checkpoint = started_at, stop, checkpoint
        self._wall_start = time.time() - self._seconds
        self._bound, self._initial_cost = lower_bound(instance), initial_cost

        self._claims = {self._bound}

        before = time.monotonic()
        self._best, self._evaluation = start, evaluate(instance, start)
        # The last solution is evaluated twice and written, which takes long on a huge instance.
        self._closing_seconds = 3 * (time.monotonic() - before)

        self._history = [Improvement(0.0, self._evaluation.cost, "start")]
        self._actors: tuple[ActorFigures, ...] = ()
        self._notes: list[str] = []
        self._timeline = Timeline()
        self._stop_reason: str | None = None
        self._paid_at = 0.0
        self._first_run: FirstRun | None = None
        self._compiler_note: str | None = None
        self._has_begun = self._is_over = False
        self._begun_observers: list[Observer] = []

    def run(
        self, launch: Callable[[Job], Launch], compilers: int, *, may_be_refused: bool
    ) -> Result:
        """`may_be_refused` holds back all output until a cluster has accepted the run."""
        try:
            self._solve(launch, compilers, may_be_refused)
        except RunError as error:
            # Also when the search went well, and only the last save failed.
            self._stop_reason = "failed"
            error.result = self.result()
            raise
        return self.result()

    def result(self) -> Result:
        return Result(
            assignment=self._best,
            cost=self._evaluation.cost,
            terms=self._evaluation.terms,
            initial_cost=self._initial_cost,
            lower_bound=self._bound,
            seconds=self._seconds,
            stop_reason=self._stop_reason,
            history=tuple(self._history),
            actors=self._actors,
            notes=tuple(filter(None, [*self._notes, self._compiler_note])),
            _original=self._instance.original,
            _service=self._instance.service,
            proven_bound=self._proven_bound,
            _compiler_note=self._compiler_note,
        )

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._started_at

    @property
    def _proven_bound(self) -> int:
        """A claim that a solution has refuted does not count."""
        return max(claim for claim in self._claims if claim <= self._evaluation.cost)

    @property
    def _search_seconds(self) -> float:
        return self._portfolio.time_limit - _SEARCH_MARGIN - 2 * self._closing_seconds

    def _solve(self, launch: Callable[[Job], Launch], compilers: int, may_be_refused: bool) -> None:
        try:
            if not may_be_refused:
                self._begin()
            self._stop_reason = self._solve_without_search() or self._reason_to_stop()
            if not self._stop_reason:
                self._search(launch, compilers)
            self._begin()
            self._explain_where_the_time_went()
        except SearchFailed:
            self._stop_reason = "failed"
            self._begin()
            raise
        except BaseException:
            self._stop_reason = "failed"
            raise
        finally:
            self._end()

    def _begin(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            for observer in self._observers:
                note = observer.begin(self.result())
                self._begun_observers.append(observer)
                if note:
                    self._note(note)

    def _keep(self, checkpoint: Checkpoint | None) -> None:
        if checkpoint:
            self._checkpoint = checkpoint
            for observer in self._begun_observers:
                observer.keep(checkpoint)

    def _end(self) -> None:
        """Every observer gets to end, even if one cannot write."""
        for observer in self._begun_observers:
            if note := observer.last_word(self.result()):
                self._note(note)
        with contextlib.ExitStack() as endings:
            for observer in self._begun_observers:
                endings.callback(observer.end, self.result())

    def _solve_without_search(self) -> str | None:
        instance, portfolio = self._instance, self._portfolio
        if instance.limits:
            return None
        provers = [isinstance(member.heuristic, Prover) for member in portfolio.heuristics]
        affordable = min(_ENUMERATION_SECONDS, portfolio.time_limit - self._seconds - _EXIT_MARGIN)
        if any(provers):
            affordable = max(affordable, min(PROVING_ENUMERATION_SECONDS, portfolio.time_limit / 3))
        if portfolio.head_start and enumeration.effort(instance) < affordable:
            if reason := self._enumerate():
                return reason
        elif not nothing_can_move(instance):
            if any(provers) and (reason := why_out_of_reach(instance)):
                self._note(reason)
                if all(provers) and not portfolio.head_start:
                    return self._reason_to_stop() or "finished"
            return None
        self._claims.add(self._evaluation.cost)
        return "optimal"

    def _enumerate(self) -> str | None:
        """Return why it was left unfinished, if it was."""
        self._timeline.enter("trying every assignment", began := self._seconds)
        best, reason, latest = self._best, None, self._portfolio.time_limit - _EXIT_MARGIN
        try:
            for found in enumeration.best_so_far(self._instance):
                best = found
                if self._stop.is_set() or self._seconds > max(latest, began + _TICK_SECONDS):
                    reason = "interrupted" if self._stop.is_set() else "time_limit"
                    break
                if self._seconds > began + _ENUMERATION_SECONDS:
                    self._tick()
        except KeyboardInterrupt:
            reason = "interrupted"
        self._consider(Solution(best, 0, "enumeration"))
        return reason

    def _search(self, launch: Callable[[Job], Launch], compilers: int) -> None:
        start = Solution(self._best, self._evaluation.cost).compact()
        deadline = self._wall_start + self._search_seconds
        name = f"roadef-{secrets.token_hex(3)}"
        job = Job(
            name, self._instance, self._portfolio, start, deadline, checkpoint=self._checkpoint
        )
        with contextlib.ExitStack() as started:
            try:
                self._first_run = FirstRun(job, compilers, self._seconds)
                started.callback(self._first_run.end)
                coordinator = started.enter_context(contextlib.closing(launch(job)))
            except OSError as error:
                raise SearchFailed(f"the search could not start: {error}") from None
            self._timeline.enter("starting Ray", self._seconds)
            try:
                while not self._is_over and not self._stop_reason:
                    self._follow(coordinator)
                    self._stop_reason = self._reason_to_stop()
            except KeyboardInterrupt:
                self._stop_reason = "interrupted"
            if self._stop_reason != "optimal":
                self._await_last_solutions(coordinator, job.stop_seconds)

    def _await_last_solutions(self, coordinator: Launch, seconds: float) -> None:
        coordinator.ask_to_stop()
        latest = self._portfolio.time_limit - _EXIT_MARGIN - self._closing_seconds
        until = min(latest, self._seconds + seconds + _STOP_MARGIN)
        may_have_more = self._timeline.may_have_solutions_under_way
        while may_have_more and not self._is_over and self._seconds < until:
            self._follow(coordinator)

    def _follow(self, coordinator: Launch) -> None:
        updates = coordinator.updates(_TICK_SECONDS)
        if news := [update.best for update in updates if update.best]:
            self._consider(min(news, key=lambda solution: solution.cost))
        for update in updates:
            self._take(update)
        self._tick()

    def _tick(self) -> None:
        compiling = self._first_run.progress(self._seconds) if self._first_run else None
        doing = "; ".join(filter(None, [self._timeline.phase, compiling]))
        for observer in self._begun_observers:
            observer.tick(self.result(), doing)

    def _take(self, update: Update) -> None:
        if update.phase:
            self._timeline.enter(update.phase, self._seconds)
        if update.phase == STARTING_ACTORS:
            self._begin()
        self._actors = update.actors or self._actors
        self._claims |= {update.proven_bound, *(actor.proven_bound for actor in update.actors)}
        self._timeline.follow(self._actors, self._seconds)
        self._keep(update.checkpoint)
        if update.note:
            self._note(update.note)
        if samples := [s._replace(time=s.time - self._wall_start) for s in update.samples]:
            for observer in self._observers:
                observer.trace(samples)
        self._is_over = self._is_over or update.is_last
        if update.error and self._stop.wait(_SIGNAL_SECONDS):
            return
        if isinstance(update.error, InputError) and self._has_begun:
            raise SearchFailed(str(update.error))
        if update.error:
            raise update.error

    def _consider(self, solution: Solution) -> None:
        """Nothing that an actor claims is taken on trust."""
        assignment = self._instance.checked_assignment(solution.assignment)
        evaluation = evaluate(self._instance, assignment)
        if not evaluation.feasible:
            self._note(f"ignored a solution by {solution.finder}: {evaluation.violations[0]}")
        elif evaluation.cost < self._evaluation.cost:
            self._best, self._evaluation = assignment, evaluation
            self._history.append(
                Improvement(round(self._seconds, 3), evaluation.cost, solution.finder)
            )
            for observer in self._begun_observers:
                observer.improve(self.result())

    def _note(self, text: str) -> None:
        self._notes.append(text)
        for observer in self._observers:
            observer.note(text)

    def _reason_to_stop(self) -> str | None:
        limits, cost = self._portfolio, self._evaluation.cost
        reasons = {
            "optimal": cost <= self._proven_bound,
            "target_cost": limits.target_cost is not None and cost <= limits.target_cost,
            "target_gap": limits.target_gap is not None
            and gap(cost, self._proven_bound) <= limits.target_gap,
            "interrupted": self._stop.is_set(),
            "stall_time": limits.stall_time and self._has_stalled(limits.stall_time),
            "time_limit": self._seconds >= self._search_seconds - self._is_over * _TICK_SECONDS,
            "iterations": self._is_over and limits.iterations,
            "finished": self._is_over,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _has_stalled(self, stall_time: float) -> bool:
        """Waiting for Ray or the compiler is no stall, and an anneal under way may end first."""
        quiet_since = max(self._history[-1].seconds, self._timeline.search_began or self._seconds)
        overdue = self._seconds - quiet_since - stall_time
        if any(
            a.state == "running" and a.unpaid_seconds > max(0, overdue - _NEWS_SECONDS)
            for a in self._actors
        ):
            self._paid_at = self._seconds + _NEWS_SECONDS
        return overdue >= 0 and self._seconds >= self._paid_at

    def _explain_where_the_time_went(self) -> None:
        if self._stop_reason != "time_limit" or not self._first_run:
            return
        self._compiler_note = self._first_run.last_word(self._seconds)
        if self._timeline.search_began is not None:
            return
        spent = self._timeline.account(self._seconds)
        advice = "allow more time"
        if self._timeline.phase == STARTING_ACTORS and not self._compiler_note:
            advice = "no actor was placed yet, so allow more time or free some CPUs"
        elif len(self._history) > 1:
            advice = "the result is the head start's"
        self._note(f"the time ran out before an actor could search ({spent}); {advice}")
