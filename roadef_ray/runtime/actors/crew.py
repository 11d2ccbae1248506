"""The heuristic actors of a run: starting them, restarting them and giving up on them."""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.runtime.actors.heuristic_actor import HeuristicActor
from roadef_ray.runtime.actors.parcel import Parcel
from roadef_ray.runtime.actors.release import Nodes, release
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus, on_node
from roadef_ray.runtime.messages import Job
from roadef_ray.runtime.result import ActorFigures

_MOST_ERRORS = 3
_MOST_RESTARTS = 10


@dataclass
class _Seat:
    name: str
    heuristic: Heuristic
    seed: tuple[int, ...]
    is_on_lent_cpu: bool
    avoids: int = 0  # so many nodes were known to have another release when it was placed
    actor: Any = None
    task: Any = None
    errors: int = 0
    restarts: int = 0
    last_error: str | None = None
    outcome: str | None = None


class Crew:
    def __init__(
        self,
        job: Job,
        instance: Any,
        pool: Any,
        desks: dict[Any, Any],
        nodes: Nodes,
        note: Callable[[str], None],
        lent_cpus: int,
        options: dict[str, Any],
    ) -> None:
        self._lent_cpus, self._options = lent_cpus, options
        self._nodes = nodes
        self._job, self._pool, self._note = job, pool, note
        self._instance, self._desks = instance, desks
        self._seats: list[_Seat] = []
        self._replicas: Counter[int] = Counter()
        self._named: Counter[str] = Counter()

    @property
    def size(self) -> int:
        return len(self._seats)

    @property
    def is_searching(self) -> bool:
        """Heuristics that only wait for entries have nothing to do once the others are gone."""
        return any(
            not seat.outcome and not seat.heuristic.waits_for_entries for seat in self._seats
        )

    @property
    def tasks(self) -> list[Any]:
        return [seat.task for seat in self._seats if not seat.outcome]

    @property
    def failure(self) -> str | None:
        """What went wrong, if every heuristic that can search was dropped."""
        searchers = [seat for seat in self._seats if not seat.heuristic.waits_for_entries]
        if all(seat.outcome == "dropped" for seat in searchers):
            return "; ".join(f"{seat.name}: {seat.last_error}" for seat in searchers)
        return None

    def awaits_placing(self, reported: Container[str]) -> bool:
        return any(not seat.outcome and seat.name not in reported for seat in self._seats)

    def fill(self, cpus: int) -> None:
        """Add the actors that the portfolio calls for on this many CPUs."""
        portfolio = self._job.portfolio
        for position, wanted in enumerate(portfolio.replica_counts(cpus)):
            member = portfolio.heuristics[position]
            kind = member.name.rpartition(":")[2]
            for replica in range(self._replicas[position], wanted):
                name = f"{kind}-{self._named[kind]}"
                self._named[kind] += 1
                self._replicas[position] += 1
                seed, is_lent = (portfolio.seed, position, replica), self.size < self._lent_cpus
                self._seats.append(_Seat(name, member.heuristic, seed, is_lent))
                self._start(self._seats[-1])

    def tend(self, timeout: float, *, restart: bool = True) -> None:
        """Wait for a heuristic to end, at most this long, and deal with any that did."""
        if not (tasks := self.tasks):
            return
        ray.wait(tasks, timeout=timeout)
        ended, _ = ray.wait(tasks, num_returns=len(tasks), timeout=0)
        for seat in self._seats:
            if not seat.outcome and seat.task in ended:
                self._settle(seat, restart)

    def count_restarts(self, starts: Counter[str]) -> None:
        for seat in self._seats:
            if starts[seat.name] - 1 > seat.restarts:
                seat.restarts = starts[seat.name] - 1
                self._note(f"{seat.name} died, and restarts from the pool's best")

    def figures(self, reported: dict[str, ActorFigures]) -> tuple[ActorFigures, ...]:
        rows = []
        for seat in self._seats:
            row = reported.get(seat.name, ActorFigures(seat.name))
            state = seat.outcome or row.state
            rows.append(replace(row, state=state, restarts=seat.restarts, error=seat.last_error))
        return tuple(rows)

    def make_room(self) -> None:
        """Free the CPUs of those that have finished."""
        self._remove(seat for seat in self._seats if seat.outcome)

    def dismiss(self) -> None:
        self._remove(self._seats)

    def _remove(self, seats: Iterable[_Seat]) -> None:
        for seat in seats:
            if seat.actor:
                ray.kill(seat.actor)
                seat.actor = None

    def _start(self, seat: _Seat) -> None:
        full_name = f"{self._job.name}/{seat.name}"
        actor_class: Any = ray.remote(HeuristicActor)
        seat.avoids = len(self._nodes.complaints)
        # Ray restarts an actor whose process or node died, and calls `run` on it again.
        seat.actor = actor_class.options(
            name=full_name,
            max_restarts=_MOST_RESTARTS,
            max_task_retries=-1,
            **self._place(seat),
            **self._options,
        ).remote(full_name, self._job.actors_log, release())
        self._launch(seat)

    def _place(self, seat: _Seat) -> dict[str, Any]:
        """The first actors run on the CPUs that the caller holds, which Ray would not hand out."""
        here, avoided = ray.get_runtime_context().get_node_id(), self._nodes.complaints
        if seat.is_on_lent_cpu and here not in avoided:
            return on_node(here)
        elsewhere = {"label_selector": {"ray.io/node-id": f"!in({','.join(avoided)})"}}
        return {"num_cpus": 1} | (elsewhere if avoided else {})

    def _launch(self, seat: _Seat) -> None:
        parcel, iterations = Parcel.of(seat.heuristic), self._job.portfolio.iterations
        seat.task = seat.actor.run.remote(
            parcel, self._instance, self._pool, seat.seed, iterations, self._desks
        )

    def _settle(self, seat: _Seat, restart: bool) -> None:
        try:
            ray.get(seat.task)
            seat.outcome = "finished"
        except RayTaskError as error:
            seat.errors += 1
            summary = str(error.cause).partition("\n")[0]
            seat.last_error = f"{type(error.cause).__name__}: {summary}"
            if restart and seat.errors < _MOST_ERRORS:
                seat.restarts += 1
                self._note(f"{seat.name} restarts from the pool's best after {seat.last_error}")
                self._launch(seat)
            else:
                self._drop(seat, str(error))
        except RayError as error:
            self._move_or_drop(seat, str(error), restart)

    def _move_or_drop(self, seat: _Seat, details: str, may_move: bool) -> None:
        """Its node may be to blame. It then waits for a CPU of another, if there can be one."""
        if may_move:
            self._nodes.survey()
        complaints = list(self._nodes.complaints.values())[seat.avoids :]
        seat.last_error = "; ".join(complaints[:1]) or "its process could not start, or keeps dying"
        if may_move and complaints and (cluster_cpus() > self._nodes.avoided_cpus() or can_grow()):
            self._remove([seat])
            self._start(seat)
        else:
            self._drop(seat, details)

    def _drop(self, seat: _Seat, details: str) -> None:
        seat.outcome = "dropped"
        self._remove([seat])
        self._note(f"{seat.name} is dropped: {seat.last_error}\n{details}")
