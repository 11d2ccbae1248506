"""Talks to the pool beside an actor's search, whose kernels release the interpreter lock."""

import threading
import time
from collections.abc import Callable, Sequence

import ray

from roadef_ray.runtime.actors.link import RemoteLink
from roadef_ray.runtime.actors.metrics import Metrics
from roadef_ray.runtime.actors.pool_actor import Report
from roadef_ray.runtime.messages import Sample
from roadef_ray.runtime.result import ActorFigures
from roadef_ray.search.context import Context
from roadef_ray.search.kernel_sets import KernelSet

_SAMPLE_SECONDS = 0.05
# A sync evaluates a solution from scratch, so on a huge instance syncs become rarer.
_MOST_SYNC_SHARE = 0.03
_LONGEST_SYNC_GAP = 2.0


class Reporter:
    """Once the `lacking` kernels are cached, it lets the search use them."""

    def __init__(
        self,
        context: Context,
        link: RemoteLink,
        metrics: Metrics,
        restarts: int,
        lacking: Sequence[KernelSet],
        show_phase: Callable[[str], None],
    ) -> None:
        self._context, self._link, self._metrics = context, link, metrics
        self._restarts, self._lacking, self._show_phase = restarts, lacking, show_phase
        self._node = ray.get_runtime_context().get_node_id()
        self._began = context.seconds
        self._samples: list[Sample] = []
        self._is_done = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._report, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._is_done.set()
        self._thread.join()
        if self._error:
            raise self._error
        self._sample()
        self._sync(is_last=True)

    def _report(self) -> None:
        due, context = 0.0, self._context
        try:
            while not self._is_done.wait(_SAMPLE_SECONDS):
                self._sample()
                if context.spares_compiler and all(each.is_cached for each in self._lacking):
                    context.spares_compiler = False
                if time.monotonic() >= due:
                    spent = time.thread_time()
                    self._sync()
                    self._show_phase(context.phase)
                    gap = (time.thread_time() - spent) / _MOST_SYNC_SHARE
                    due = time.monotonic() + max(self._link.pause, min(gap, _LONGEST_SYNC_GAP))
        except Exception as error:
            self._error = error
            self._link.close()

    def _sample(self) -> None:
        context, cost = self._context, self._link.verified_cost
        self._samples.append(
            Sample(context.seconds, context.name, cost, context.figures, context.phase)
        )

    def _sync(self, *, is_last: bool = False) -> None:
        context, link = self._context, self._link
        figures = ActorFigures(
            context.name,
            "running",
            trials=context.trials,
            search_seconds=context.seconds - self._began,
            figures=context.figures,
            node=self._node,
            restarts=self._restarts,
            proven_bound=context.proven_bound,
            unpaid_seconds=context.unpaid_seconds,
            schedules=context.schedules,
            phase=context.phase,
            offered=context.offers,
            adopted=len(context.provenance.adopted),
        )
        samples, self._samples = self._samples, []
        link.sync(Report(figures, None, samples, context.provenance.new_ancestors()), is_last)
        shown = {
            "best_cost": link.verified_cost,
            "trials_per_second": figures.trials_per_second,
            "saved": link.saved,
            **context.figures,
            "proven_bound": context.proven_bound or None,
        }
        self._metrics.show({name: value for name, value in shown.items() if value is not None})
