"""One heuristic on one CPU."""

import os
import threading
from typing import Any, NamedTuple

import ray

from roadef_ray.basics.garbage import without_garbage_collection
from roadef_ray.kernels.jit.compiler import load_numba
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.link import RemoteLink
from roadef_ray.runtime.actors.metrics import Metrics
from roadef_ray.runtime.actors.release import require_release
from roadef_ray.runtime.actors.reporter import Reporter
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
from roadef_ray.runtime.hosting.private_ray import USER_HOME_VARIABLE
from roadef_ray.search.compiling import Compilation
from roadef_ray.search.context import Context
from roadef_ray.search.kernel_sets import warm_up
from roadef_ray.search.link import IsolatedLink, PoolLink
from roadef_ray.search.pool import Pool, PoolSettings
from roadef_ray.search.shared_state import Checkpoints


class Order(NamedTuple):
    heuristic: SerialisedHeuristic
    seed: tuple[int, ...]
    iterations: int | None
    pool: PoolSettings
    bound: int
    checkpoints: Checkpoints  # for shared state that it has to itself
    logs: bool
    shows_phases: bool


class HeuristicActor:
    def __init__(self, name: str, title: str, release: str) -> None:
        require_release(release)
        self._name, self._title = name, title
        self._phase, self._phase_changed = "", threading.Condition()
        if USER_HOME_VARIABLE in os.environ:
            os.environ["HOME"] = os.environ[USER_HOME_VARIABLE]

    def __repr__(self) -> str:
        return getattr(self, "_title", "heuristic")

    def run(self, order: Order, instance: Instance, pool: Any) -> None:
        """Search from the pool's best solution for the time that is left."""
        starts = ray.get(pool.enlist.remote(self._name.partition("/")[2]))
        self._metrics = Metrics(self._name, ["actor"], self._title, order.logs)
        self._handle = ray.get_runtime_context().current_actor if order.shows_phases else None
        try:
            self._show_phase("compiling")
            self._search(order, instance, pool, starts)
        finally:
            self._show_phase("")

    def stay_in(self, phase: str) -> None:
        """A task that lasts as long as the phase, so that the dashboard shows it by its name."""
        with self._phase_changed:
            self._phase_changed.wait_for(lambda: self._phase != phase)

    def _search(self, order: Order, instance: Instance, pool: Any, starts: int) -> None:
        with without_garbage_collection():
            load_numba()  # a user's compiled code may call our kernels as soon as it is unpacked
        heuristic = order.heuristic.open()
        # An optional kernel joins a search when it is ready, which would keep it from repeating.
        sets = [] if order.iterations else heuristic.kernels(instance)
        lacking = [each for each in sets if each.is_optional and not each.is_cached]
        warm_up(heuristic, limited=instance.limits is not None, spares_compiler=bool(lacking))
        remote = RemoteLink(self._name, instance, pool)
        link: PoolLink = remote
        if not order.pool.share:
            own = Pool(
                ray.get(pool.start.remote()), order.pool, order.bound, lambda: context.seconds
            )
            own.shared.resume(order.checkpoints)
            link = IsolatedLink(own, remote)
        # Asked last: any wait after this would put the actor's deadline behind the run's.
        clock = remote.read_clock()
        context = Context(
            instance,
            link,
            seconds=clock.time_left,
            elapsed=clock.seconds,
            iterations=order.iterations,
            seed=(*order.seed, starts),
            name=remote.name,
            spares_compiler=bool(lacking),
        )
        with (
            Reporter(context, remote, self._metrics, starts, lacking, self._show_phase),
            Compilation(lacking, processes=1),
        ):
            heuristic.run(context)
            if remote.is_stopped_alone():
                _offer_what_is_left(context)

    def _show_phase(self, phase: str) -> None:
        if phase == self._phase:
            return
        with self._phase_changed:
            self._phase = phase
            self._phase_changed.notify_all()
        if phase and self._handle:
            name = f"HeuristicActor: {phase}"
            self._handle.stay_in.options(name=name, max_task_retries=0).remote(phase)


def _offer_what_is_left(context: Context) -> None:
    """A heuristic that is stopped may have kept a solution since its last offer."""
    if state := vars(context).get("state"):
        verdict = evaluate(context.instance, state.kept)
        if verdict.feasible:
            context.offer(state.kept, verdict.cost)
