"""Changing a live run. Any thread may ask, and the driver's does it."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import Loaded
from roadef_ray.problem.evaluation import require_feasible
from roadef_ray.problem.formats import read_solution
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.hosting.launch import Launch
from roadef_ray.runtime.incumbent import Incumbent
from roadef_ray.runtime.messages import ActorChange, Verdict
from roadef_ray.search.link import Extension
from roadef_ray.search.solution import Solution

# An actor must hear of an extension before its own deadline.
_NOTICE_SECONDS = 1.5


@dataclass(frozen=True, eq=False)
class Change:
    """All of it is done, or none."""

    actors: ActorChange = field(default_factory=ActorChange)
    extend: float = 0.0
    offer: ArrayLike | Loaded | None = None
    finish: bool = False


class Steering:
    """Serves one change at a time, in the order in which they came."""

    def __init__(
        self,
        instance: Instance,
        incumbent: Incumbent,
        consider: Callable[[Solution], None],
        note: Callable[[str], None],
    ) -> None:
        self.extension, self.is_finishing = Extension(), False
        self.verdict: Verdict | None = None  # the controller's, on the change that it was sent
        self._instance, self._incumbent = instance, incumbent
        self._consider, self._note = consider, note
        self._waiting: deque[tuple[Change, Future[list[str]]]] = deque()
        self._sent: tuple[Change, Future[list[str]], Solution | None] | None = None
        self._lock, self._is_closed = threading.Lock(), False

    def ask(self, change: Change) -> list[str]:
        """Wait until it is done, and return what was."""
        answer: Future[list[str]] = Future()
        self._waiting.append((change, answer))
        if self._is_closed:
            self.close()
        return answer.result()

    def serve(self, controller: Launch, now: float, deadline: float) -> None:
        if self._sent and self.verdict:
            (change, answer, offer), (done, refusal) = self._sent, self.verdict
            self._sent = self.verdict = None
            if refusal:
                answer.set_exception(InputError(refusal))
            else:
                answer.set_result(self._apply(change, offer, done, controller, now, deadline))
        # Only a change of actors waits for another, as Ray may not have started.
        if self._waiting and not (self._sent and any(self._waiting[0][0].actors)):
            change, answer = self._waiting.popleft()
            try:
                offer = self._check(change, now, deadline)
            except InputError as error:
                answer.set_exception(error)
                return
            if any(change.actors):
                self._sent = change, answer, offer
                controller.send(change.actors)
            else:
                answer.set_result(self._apply(change, offer, [], controller, now, deadline))

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._sent:
                self._waiting.append(self._sent[:2])
                self._sent = None
            while self._waiting:
                change, answer = self._waiting.popleft()
                if any(change.actors) or change.extend or change.offer is not None:
                    answer.set_exception(InputError("the run has ended"))
                else:
                    answer.set_result([])

    def _check(self, change: Change, now: float, deadline: float) -> Solution | None:
        """Return the offer, judged from scratch."""
        if change.extend and deadline - now < _NOTICE_SECONDS:
            raise InputError("it is too late to extend the run; continue it with --resume")
        if (offer := change.offer) is None:
            return None
        if isinstance(offer, Loaded):
            name, assignment = f"{offer}: the offer", read_solution(offer, self._instance)
        else:
            name, assignment = "the offer", self._instance.checked_assignment(offer, "offer")
        return Solution(
            assignment, require_feasible(self._instance, assignment, name).cost, "offer"
        )

    def _apply(
        self,
        change: Change,
        offer: Solution | None,
        by_controller: Sequence[str],
        controller: Launch,
        now: float,
        deadline: float,
    ) -> list[str]:
        done = list(by_controller)
        if change.extend:
            self.extension = self.extension.by(change.extend, max(deadline - now, 0.1))
            controller.send(self.extension)
            done.append(f"extended the run by {change.extend:,.10g} s")
        if offer:
            best, offer = self._incumbent.cost, replace(offer, seconds=round(now, 3)).compact()
            self._consider(offer)
            controller.send(offer)
            outcome = "is the new best" if offer.cost < best else f"does not beat {best:,}"
            done.append(f"offered the pool a solution of cost {offer.cost:,}, which {outcome}")
        if change.finish:
            self.is_finishing = True
            done.append("asked the run to finish")
        for text in done:
            self._note(f"at {now:.1f} s, {text}")
        return done
