"""The side of a live run that answers its handles."""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.reporting.run.trace import Trace
from roadef_ray.reporting.run.view import RunView
from roadef_ray.runtime.control.local import Server
from roadef_ray.runtime.driver import Driver
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import Result, Status
from roadef_ray.runtime.steering import Change


class LiveRun(Observer):
    """`drive` runs the driver to its end."""

    def __init__(self, driver: Driver, portfolio: Portfolio, drive: Callable[[], Result]) -> None:
        self.name = driver.name
        self._driver, self._portfolio, self._drive = driver, portfolio, drive
        self._trace = Trace()
        self._outcome: Future[Result] = Future()
        self._servers = contextlib.ExitStack()
        driver.observers.append(self)

    def serve(self, *, with_page: bool) -> None:
        try:
            self._servers.callback(Server(self.name, self.answer).close)
            if with_page:
                from roadef_ray.reporting.run.live import LivePage

                page = self._servers.enter_context(LivePage(self.view))
                self._driver.note(f"live report: {page.url}")
        except OSError as error:
            self._driver.note(f"the run cannot be watched or steered from elsewhere: {error}")

    def run(self) -> Result:
        # Ray goes last, as answers to a cluster's other nodes pass through it.
        with self._driver.launched, self._servers:
            try:
                self._outcome.set_result(self._drive())
            except BaseException as error:
                self._outcome.set_exception(error)
        return self._outcome.result()

    def trace(self, samples: Sequence[Sample]) -> None:
        self._trace.add(samples)

    def answer(self, question: str, *arguments: Any) -> Any:
        answers: dict[str, Callable[..., Any]] = {
            "status": self.status,
            "view": self.view,
            "steer": self.steer,
            "result": self._outcome.result,
        }
        return answers[question](*arguments)

    def status(self) -> Status:
        return self._latest.status("ended" if self._outcome.done() else self._driver.phase)

    def view(self) -> RunView:
        return RunView.of(self._latest, self._portfolio, self._trace)

    def steer(self, change: Change) -> list[str]:
        return self._driver.steering.ask(change)

    @property
    def _latest(self) -> Result:
        has_ended = self._outcome.done() and not self._outcome.exception()
        return self._outcome.result() if has_ended else self._driver.result()
