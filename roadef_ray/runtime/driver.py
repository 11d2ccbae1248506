"""Follows a run from the caller's process: checks each new best, and ends on time."""

import contextlib
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem import enumeration
from roadef_ray.problem.bounds import gap
from roadef_ray.problem.instance import Instance
from roadef_ray.problem.trivial import nothing_can_move
from roadef_ray.runtime.first_run import FirstRun
from roadef_ray.runtime.hosting.launch import Launch, seconds_until_killed
from roadef_ray.runtime.incumbent import Beginning, Incumbent
from roadef_ray.runtime.messages import STARTING_ACTORS, Job, SearchFailed, Stop, Update
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import ActorFigures, Result
from roadef_ray.runtime.steering import Steering
from roadef_ray.runtime.timeline import Timeline
from roadef_ray.search.solution import Solution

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


class Driver:
    """After `run`, the caller closes `launched`, which removes the run's Ray or its actors."""

    def __init__(
        self,
        instance: Instance,
        portfolio: Portfolio,
        initial_cost: int,
        beginning: Beginning,
        observers: Sequence[Observer],
        started_at: float,
        stop: threading.Event,
    ) -> None:
        self.name = f"roadef-{secrets.token_hex(3)}"
        self.launched = contextlib.ExitStack()
        self._instance, self._portfolio, self.observers = instance, portfolio, list(observers)
        self._started_at, self._stop = started_at, stop
        self._checkpoints = beginning.checkpoints

        before = time.monotonic()
        self._incumbent = Incumbent(instance, portfolio.pool, initial_cost, beginning)
        # The last solution is evaluated twice and written, which takes long on a huge instance.
        self._closing_seconds = 3 * (time.monotonic() - before)

        self.steering = Steering(instance, self._incumbent, self._consider, self.note)
        self._actors: tuple[ActorFigures, ...] = ()
        self._notes: list[str] = []
        self._timeline = Timeline()
        self.phase = self._timeline.phase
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
        incumbent = self._incumbent
        shares = incumbent.ancestry_shares(self._timeline.all_searching_at)
        return incumbent.result(
            seconds=self._seconds,
            stop_reason=self._stop_reason,
            actors=tuple(replace(a, ancestry=shares.get(a.name, 0.0)) for a in self._actors),
            notes=tuple(filter(None, [*self._notes, self._compiler_note])),
            _compiler_note=self._compiler_note,
            name=self.name,
            time_limit=self._time_limit,
        )

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._started_at

    @property
    def _time_limit(self) -> float:
        return self._portfolio.time_limit + self.steering.extension.seconds

    @property
    def _search_seconds(self) -> float:
        return self._time_limit - _SEARCH_MARGIN - 2 * self._closing_seconds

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
            self.steering.close()
            self._end()

    def _begin(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            for observer in self.observers:
                note = observer.begin(self.result())
                self._begun_observers.append(observer)
                if note:
                    self.note(note)

    def _end(self) -> None:
        """Every observer gets to end, even if one cannot write."""
        for observer in self._begun_observers:
            if note := observer.last_word(self.result()):
                self.note(note)
        with contextlib.ExitStack() as endings:
            for observer in self._begun_observers:
                endings.callback(observer.end, self.result())

    def _solve_without_search(self) -> str | None:
        instance, portfolio = self._instance, self._portfolio
        if instance.limits:
            return None
        heuristics = [member.heuristic for member in portfolio.heuristics]
        affordable = min(_ENUMERATION_SECONDS, portfolio.time_limit - self._seconds - _EXIT_MARGIN)
        if any(heuristic.proves for heuristic in heuristics):
            affordable = max(affordable, min(PROVING_ENUMERATION_SECONDS, portfolio.time_limit / 3))
        if portfolio.head_start and enumeration.effort(instance) < affordable:
            if reason := self._enumerate():
                return reason
        elif not nothing_can_move(instance):
            reasons = [heuristic.why_unsuited(instance) for heuristic in heuristics]
            for reason in filter(None, dict.fromkeys(reasons)):
                self.note(reason)
            if all(reasons) and not portfolio.head_start:
                return self._reason_to_stop() or "finished"
            return None
        self._incumbent.claimed_bounds.add(self._incumbent.cost)
        return "optimal"

    def _enumerate(self) -> str | None:
        """Return why it was left unfinished, if it was."""
        self._timeline.enter("trying every assignment", began := self._seconds)
        start, latest = self._incumbent.pool.best, self._time_limit - _EXIT_MARGIN
        best, reason = start.assignment, None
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
        seconds = round(self._seconds, 3)
        self._consider(Solution(best, 0, "enumeration", seconds=seconds, parents=(start.id,)))
        return reason

    def _search(self, launch: Callable[[Job], Launch], compilers: int) -> None:
        began = time.time() - self._seconds
        job = Job(
            self.name,
            self._instance,
            self._portfolio,
            self._incumbent.pool.best,
            deadline=began + self._search_seconds,
            began=began,
            bound=self._incumbent.lower_bound,
            head_start=self._portfolio.head_start_on(self._instance),
            checkpoints=self._checkpoints,
        )
        with contextlib.ExitStack() as compiling:
            try:
                if compilers:
                    self._first_run = FirstRun(job, compilers, self._seconds)
                    compiling.callback(self._first_run.end)
                controller = self.launched.enter_context(contextlib.closing(launch(job)))
            except OSError as error:
                raise SearchFailed(f"the search could not start: {error}") from None
            controller.send(self._incumbent.pool.sets)
            self._timeline.enter("starting Ray", self._seconds)
            try:
                while not self._is_over and not self._stop_reason:
                    self._follow(controller)
                    self.steering.serve(controller, self._seconds, self._search_seconds)
                    self._stop_reason = self._reason_to_stop()
            except KeyboardInterrupt:
                self._stop_reason = "interrupted"
            self.steering.close()
            if self._stop_reason != "optimal":
                self._await_last_solutions(controller, job.stop_seconds + _STOP_MARGIN)

    def _await_last_solutions(self, controller: Launch, seconds: float) -> None:
        controller.send(Stop())
        latest = self._time_limit
        if self._stop.is_set():
            latest = min(latest, self._seconds + seconds_until_killed())
        until = min(latest - _EXIT_MARGIN - self._closing_seconds, self._seconds + seconds)
        may_have_more = self._timeline.may_have_solutions_under_way
        while may_have_more and not self._is_over and self._seconds < until:
            self._follow(controller)

    def _follow(self, controller: Launch) -> None:
        updates, lineage = controller.updates(_TICK_SECONDS), self._incumbent.lineage
        found = [update.best for update in updates if update.best]
        lineage.learn(ancestor for update in updates for ancestor in update.ancestors)
        if found:
            lineage.learn(solution.as_ancestor() for solution in found)
            self._consider(min(found, key=lambda solution: solution.cost))
        for update in updates:
            self._take(update)
            if update.has_lost_sets:
                controller.send(self._incumbent.pool.sets)
        self._tick()

    def _tick(self) -> None:
        compiling = self._first_run.progress(self._seconds) if self._first_run else None
        self.phase, result = (
            "; ".join(filter(None, [self._timeline.phase, compiling])),
            self.result(),
        )
        for observer in self._begun_observers:
            observer.tick(result, self.phase)

    def _take(self, update: Update) -> None:
        if update.phase:
            self._timeline.enter(update.phase, self._seconds)
        if update.phase == STARTING_ACTORS:
            self._begin()
        self._actors = update.actors or self._actors
        bounds = (update.proven_bound, *(actor.proven_bound for actor in update.actors))
        self._incumbent.claimed_bounds.update(bounds)
        self._timeline.follow(self._actors, self._seconds)
        if update.sets:
            self._incumbent.follow(update.sets)
        if update.verdict:
            self.steering.verdict = update.verdict
        if update.note:
            self.note(update.note)
        for observer in self._begun_observers:
            if update.checkpoints:
                observer.keep(update.checkpoints)
            if update.samples:
                observer.trace(update.samples)
        self._is_over = self._is_over or update.is_last
        if update.error and self._stop.wait(_SIGNAL_SECONDS):
            return
        if isinstance(update.error, InputError) and self._has_begun:
            raise SearchFailed(str(update.error))
        if update.error:
            raise update.error

    def _consider(self, solution: Solution) -> None:
        evaluation = self._incumbent.judge(solution)
        if not evaluation.feasible:
            self.note(f"ignored a solution by {solution.finder}: {evaluation.violations[0]}")
        elif self._incumbent.take(solution, evaluation, self._time_of(solution)):
            for observer in self._begun_observers:
                observer.improve(self.result())

    def _time_of(self, solution: Solution) -> float:
        """It counts from when the user can have it."""
        return self._seconds

    def note(self, text: str) -> None:
        self._notes.append(text)
        for observer in self.observers:
            observer.note(text)

    def _reason_to_stop(self) -> str | None:
        limits, cost, bound = self._portfolio, self._incumbent.cost, self._incumbent.proven_bound
        reasons = {
            "optimal": cost <= bound,
            "target_cost": limits.target_cost is not None and cost <= limits.target_cost,
            "target_gap": limits.target_gap is not None and gap(cost, bound) <= limits.target_gap,
            "interrupted": self._stop.is_set() or self.steering.is_finishing,
            "stall_time": limits.stall_time and self._has_stalled(limits.stall_time),
            "time_limit": self._seconds >= self._search_seconds - self._is_over * _TICK_SECONDS,
            "iterations": self._is_over and limits.iterations,
            "finished": self._is_over,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _has_stalled(self, stall_time: float) -> bool:
        """Waiting for Ray or the compiler is no stall, and an anneal under way may end first."""
        improved_at = self._incumbent.history[-1].seconds
        quiet_since = max(improved_at, self._timeline.search_began or self._seconds)
        overdue = self._seconds - quiet_since - stall_time
        if any(
            a.state == "running" and a.unpaid_seconds > max(0, overdue - _NEWS_SECONDS)
            for a in self._actors
        ):
            self._paid_at = self._seconds + _NEWS_SECONDS
        return overdue >= 0 and self._seconds >= self._paid_at

    def _explain_where_the_time_went(self) -> None:
        has_searched, is_late = self._timeline.search_began, self._stop_reason == "time_limit"
        if is_late and self._first_run:
            self._compiler_note = self._first_run.last_word(self._seconds)
        if is_late and has_searched is None:
            has_result, has_compiled = len(self._incumbent.history) > 1, bool(self._compiler_note)
            self.note(self._timeline.excuse(self._seconds, has_result, has_compiled))
        if has_searched or is_late:
            for state, cause in (("pending", "got no CPU in time"), ("compiling", "was not ready")):
                if names := [a.name for a in self._actors if a.state == state and not a.restarts]:
                    each = "it" if len(names) == 1 else "each"
                    self.note(f"{', '.join(names)} never searched: {each} {cause}")
