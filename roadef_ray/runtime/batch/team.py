"""One run on actors that outlive it. Nothing restarts, as that would change what is measured."""

import gc
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import cloudpickle
import ray
from ray.exceptions import RayError

from roadef_ray.kernels.jit.compiler import load_numba, load_users_kernels, users_kernels
from roadef_ray.kernels.jit.fingerprint import is_ours
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.heuristic_actor import HeuristicActor
from roadef_ray.runtime.actors.manager import ActorManager, Replica
from roadef_ray.runtime.actors.placement import Placement
from roadef_ray.runtime.actors.pool_manager import PoolManager, start_pool
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
from roadef_ray.runtime.actors.shared_state_manager import SharedStateManager, start_shared_state
from roadef_ray.runtime.batch.messages import Request
from roadef_ray.runtime.controller import Controller
from roadef_ray.runtime.driver import Driver
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.hosting.launch import Launch, OnCallersRay
from roadef_ray.runtime.incumbent import Beginning
from roadef_ray.runtime.messages import STARTING_ACTORS, Job, SearchFailed, Stop, Update
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import Result
from roadef_ray.search.kernel_sets import load_all
from roadef_ray.search.pool import PoolSettings
from roadef_ray.search.solution import Solution
from roadef_ray.search.users_code import forget_users_modules

_COMPILING_SECONDS, _ANSWER_SECONDS = 900.0, 10.0
# On top of what any run's actors get for their last solutions.
_PATIENCE_SECONDS = 5.0


class ReusedActor(HeuristicActor):
    def __init__(self, name: str, title: str, release: str) -> None:
        super().__init__(name, title, release)
        self._loaded: set[object] = set()
        self._users_kernels: dict[str, Any] = {}

    def node(self) -> str:
        load_numba()
        return str(ray.get_runtime_context().get_node_id())

    def prepare(self, instance: Instance, heuristics: Sequence[SerialisedHeuristic]) -> None:
        """All that is not searching, before the clock starts."""
        for serialised in heuristics:
            load_numba()
            heuristic = serialised.open()
            kernels = tuple(each.name for each in heuristic.kernels(instance))
            if (key := (serialised.module, serialised.kind, kernels)) not in self._loaded:
                load_all(heuristic, instance)
                self._loaded.add(key)
                self._users_kernels |= users_kernels(type(heuristic))
        forget_users_modules()
        for serialised in heuristics:
            if not is_ours(kind := type(serialised.open_unchanged())):
                load_users_kernels(kind, like=self._users_kernels)
        # Or the collector would go through the compiler's objects within some run's time.
        gc.collect()
        gc.freeze()

    def rename(self, name: str) -> None:
        self._name = name


class Host:
    """It takes no CPU, like the pool and the shared state that it keeps beside it."""

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        self.name, self._options = name, options | {"max_restarts": 0, "max_task_retries": 0}
        self.pool = start_pool(name, PoolSettings(), False, **self._options)
        self.shared: Any = None

    def __repr__(self) -> str:
        return "experiment's driver"

    def run(
        self, request: Request, actors: list[Any], instance: Instance, stored: list[Any]
    ) -> tuple[Any, bool]:
        """What the request's call returns, and whether all actors are fit for another."""
        forget_users_modules()
        for heuristic in request.heuristics:
            heuristic.open_unchanged()
        team = Team(self, actors, request.heuristics, instance, stored[0])
        return cloudpickle.loads(request.call)(team), team.is_sound

    def shared_state(self) -> Any:
        self.shared = self.shared or start_shared_state(self.name, False, **self._options)
        return self.shared


class Team:
    def __init__(
        self,
        host: Host,
        actors: list[Any],
        heuristics: Sequence[SerialisedHeuristic],
        instance: Instance,
        stored: Any,
    ) -> None:
        self.host, self.actors, self.instance, self.stored = host, actors, instance, stored
        self.is_sound = True
        self._heuristics = heuristics
        self._controlling = threading.Lock()

    def solve(
        self, portfolio: Portfolio, initial_cost: int, start: Solution, observer: Observer
    ) -> Result:
        """The clock starts once the actors are ready, and all of the limit is for their search."""
        self._prepare(portfolio)
        timing = time.monotonic(), threading.Event()
        given = self.instance, portfolio, initial_cost, Beginning(start), [observer]
        driver = _SearchTimeDriver(*given, *timing)
        try:
            with driver.launched:
                return driver.run(self._launch, compilers=0, may_be_refused=False)
        finally:
            with self._controlling:  # a run that is proven optimal does not wait for its actors
                pass

    def _prepare(self, portfolio: Portfolio) -> None:
        host, given = self.host, (self.stored, self._heuristics)
        calls = [actor.prepare.remote(*given) for actor in self.actors]
        if host.shared or (portfolio.pool.share and portfolio.shared_state(self.instance)):
            calls.append(host.shared_state().reset.remote(*given))
        ray.get(calls, timeout=_COMPILING_SECONDS)
        ray.get(host.pool.reset.remote(portfolio.pool))

    def _launch(self, job: Job) -> Launch:
        self._controlling.acquire()
        self.is_sound = False
        return OnCallersRay(replace(job, name=self.host.name, has_dashboard=False), self._control)

    def _control(self, events: Events) -> None:
        try:
            _TeamController(events, is_private=True).run_on(self)
        finally:
            self._controlling.release()


class _SearchTimeDriver(Driver):
    @property
    def _search_seconds(self) -> float:
        return self._time_limit

    def _search(self, launch: Callable[[Job], Launch], compilers: int) -> None:
        self._started_at = time.monotonic()
        super()._search(launch, compilers)

    def _time_of(self, solution: Solution) -> float:
        return max(solution.seconds, self._incumbent.history[-1].seconds)

    def _await_last_solutions(self, controller: Launch, seconds: float) -> None:
        controller.send(Stop())
        while not self._is_over:
            self._follow(controller)


class _TeamController(Controller):
    def run_on(self, team: Team) -> None:
        events, host, cpus = self._events, team.host, len(team.actors)
        self._pool = PoolManager(events, host.pool)
        self._shared = SharedStateManager(events, team.stored, host.pool, host.shared_state)
        placement = Placement(events, self._nodes, 0, {})
        self._actors = actors = _TeamManager(
            events, team.stored, self._pool, self._shared, placement
        )
        actors.unused = list(team.actors)
        self._shared.tend(is_called=False)
        actors.fill(cpus)
        events.send(Update(phase=STARTING_ACTORS))
        self._supervise(cpus)
        self._wind_down()

        figures = actors.figures()
        if late := [each.name for each in figures if each.state not in ("finished", "dropped")]:
            raise SearchFailed(f"{', '.join(late)} did not end within {self._grace:.0f} s")
        try:
            everyone = filter(None, [host.pool, host.shared, *team.actors])
            ray.get([each.__ray_ready__.remote() for each in everyone], timeout=_ANSWER_SECONDS)
        except RayError:
            raise SearchFailed("a process or its node was lost") from None
        team.is_sound = True
        if failed := [f"{each.name}: {each.error}" for each in figures if each.error]:
            raise SearchFailed("; ".join(failed))

    @property
    def _grace(self) -> float:
        return self._job.stop_seconds + _PATIENCE_SECONDS

    def _collect(self, timeout: float) -> None:
        super()._collect(timeout)
        if any(actor.error for actor in self._actors.figures()):
            self._events.stopping.set()


class _TeamManager(ActorManager):
    unused: list[Any]

    def make_room(self) -> None:
        """Each has a CPU already."""

    def _start(self, replica: Replica) -> None:
        replica.actor = self.unused.pop(0)
        replica.actor.rename.remote(f"{self._job.name}/{replica.name}")
        self._launch(replica)

    def _settle(self, replica: Replica, restart: bool) -> None:
        super()._settle(replica, restart=False)

    def _remove(self, replicas: Iterable[Replica], *, is_usable: bool = True) -> None:
        """They are the scheduler's."""
