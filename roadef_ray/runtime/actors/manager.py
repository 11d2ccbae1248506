"""The heuristic actors of a run: starting, stopping and restarting them, and giving up on them."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.release import release
from roadef_ray.runtime.actors.heuristic_actor import HeuristicActor, Order
from roadef_ray.runtime.actors.metrics import title
from roadef_ray.runtime.actors.placement import Placement
from roadef_ray.runtime.actors.pool_actor import Snapshot
from roadef_ray.runtime.actors.pool_manager import PoolManager
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
from roadef_ray.runtime.actors.shared_state_manager import SharedStateManager
from roadef_ray.runtime.events import Events
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus
from roadef_ray.runtime.messages import ActorChange
from roadef_ray.runtime.result import ActorFigures

_MOST_ERRORS = 3
_MOST_RESTARTS = 10
# An actor hears of its stop with its next report, which can be this much later.
_HEARING_SECONDS = 3.0
# For its search, the task that shows its phase, and the next such task.
_THREADS = 3


@dataclass
class Replica:
    figures: ActorFigures
    heuristic: SerialisedHeuristic
    seed: tuple[int, ...]
    member: int | None = None  # its place in the portfolio, unless it was added
    is_spare: bool = False  # it only fills a CPU that was free
    avoids: int = 0  # so many nodes were known to have another release when it was placed
    actor: Any = None
    task: Any = None
    errors: int = 0
    restarts: int = 0
    last_error: str | None = None
    stop_by: float | None = None
    outcome: str | None = None

    @property
    def name(self) -> str:
        return self.figures.name

    @property
    def is_active(self) -> bool:
        return not self.outcome and not self.stop_by

    @property
    def is_waiting(self) -> bool:
        """For a CPU. One that has moved to another node has never reported either."""
        return not self.outcome and self.figures.state == "pending"


class ActorManager:
    def __init__(
        self,
        events: Events,
        instance: Any,
        pool: PoolManager,
        shared: SharedStateManager,
        placement: Placement,
    ) -> None:
        self._job, self._note, self._instance = events.job, events.note, instance
        self._pool, self._shared, self._placement = pool, shared, placement
        self._members = list(map(SerialisedHeuristic.of, self._job.portfolio.heuristics))
        self._replicas: list[Replica] = []
        self._counts: Counter[int] = Counter()  # for each member, without those that gave way
        self._steered: set[int | None] = set()  # members that the user has cut down
        self._cpus_asked = 0
        self._awaits_addition = False

    @property
    def size(self) -> int:
        return self._counts.total()

    @property
    def is_searching(self) -> bool:
        """Heuristics that only wait for entries have nothing to do once the others are gone."""
        return self._awaits_addition or any(not each.outcome for each in self._searchers)

    @property
    def awaits_placing(self) -> bool:
        return any(replica.is_waiting for replica in self._replicas)

    @property
    def tasks(self) -> list[Any]:
        return [replica.task for replica in self._replicas if not replica.outcome]

    @property
    def failure(self) -> str | None:
        """What went wrong, if every heuristic that can search was dropped."""
        if all(replica.outcome == "dropped" for replica in self._searchers):
            return "; ".join(f"{each.name}: {each.last_error}" for each in self._searchers)
        return None

    @property
    def _searchers(self) -> list[Replica]:
        return [replica for replica in self._replicas if not replica.heuristic.waits_for_entries]

    def figures(self) -> tuple[ActorFigures, ...]:
        return tuple(
            replace(
                each.figures,
                state=each.outcome or each.figures.state,
                phase="" if each.outcome else each.figures.phase,
                restarts=each.restarts,
                error=each.last_error,
            )
            for each in self._replicas
        )

    def fill(self, cpus: int) -> None:
        """Add the actors that the portfolio calls for on this many CPUs.

        Spare ones wait for the reservation, or they would take the CPUs that it needs.
        """
        portfolio, is_granted = self._job.portfolio, self._placement.is_granted
        self._cpus_asked = 0 if is_granted else cpus
        for is_spare in (False, True) if is_granted else (False,):
            for member, wanted in enumerate(portfolio.replica_counts(cpus * is_spare)):
                while self._counts[member] < wanted and member not in self._steered:
                    self._counts[member] += 1
                    number = sum(replica.member == member for replica in self._replicas)
                    self._add(self._members[member], (member, number), member, is_spare)

    def change(self, change: ActorChange) -> list[str]:
        """Return what was done."""
        active = {replica.name: replica for replica in self._replicas if replica.is_active}
        for name in change.stop:
            if name not in active:
                if any(replica.name == name for replica in self._replicas):
                    raise InputError(f"{name} has already ended")
                raise InputError(f"the run has no actor {name!r}; {suggestion(name, active)}")
        done = []
        for name in dict.fromkeys(change.stop):
            self._steered.add(active[name].member)
            self._stop(active[name])
            done.append(f"stopped {name}")
        for heuristic, count in change.add:
            self._shared.introduce(heuristic)
            for _ in range(count):
                replica = self._add(heuristic, (len(self._members), len(self._replicas)))
                done.append(f"added {replica.name}{self._prospect()}")
        self._awaits_addition = not any(replica.is_active for replica in self._searchers)
        if self._awaits_addition:
            done.append("left no actor searching; the run waits for one to be added")
        return done

    def give_way(self) -> bool:
        """Stop spare actors whose CPUs another run needs to begin. Return whether one does."""
        wanted = self._placement.wanted_by_others()
        leaving = sum(bool(each.stop_by and not each.outcome) for each in self._replicas)
        spares = [each for each in reversed(self._replicas) if each.is_spare and each.is_active]
        for replica in spares[: max(0, wanted - leaving)]:
            self._counts[replica.member or 0] -= 1
            self._stop(replica)
            self._note(f"{replica.name} stops, as another run needs its CPU to begin")
        return bool(wanted)

    def tend(self, timeout: float, *, restart: bool = True) -> None:
        """Wait for a heuristic to end, at most this long, and deal with any that did."""
        if not (tasks := self.tasks):
            time.sleep(max(0, timeout))
            return
        ray.wait(tasks, timeout=max(0, timeout))
        ended, _ = ray.wait(tasks, num_returns=len(tasks), timeout=0)
        for replica in (each for each in self._replicas if not each.outcome):
            if replica.task in ended:
                self._settle(replica, restart and not replica.stop_by)
            if replica.stop_by and (replica.outcome or time.monotonic() > replica.stop_by):
                replica.outcome = "stopped"
                self._remove([replica])

    def follow(self, snapshot: Snapshot) -> None:
        for replica in self._replicas:
            replica.figures = snapshot.actors.get(replica.name, replica.figures)
            if snapshot.starts[replica.name] - 1 > replica.restarts:
                replica.restarts = snapshot.starts[replica.name] - 1
                self._note(f"{replica.name} died, and {self._restarts}")

    def make_room(self) -> None:
        """Give the CPUs of those that have ended, or the caller's, to those that wait."""
        placement, overdue = self._placement, self._placement.overdue()
        if self._cpus_asked and placement.is_granted:
            self.fill(self._cpus_asked)
        if self.awaits_placing:
            self._remove(replica for replica in self._replicas if replica.outcome)
        for replica in (each for each in self._replicas if each.is_waiting):
            may_move = placement.has_free_slot and not placement.holds_slot(replica.name)
            if may_move or replica.name in overdue:
                self._remove([replica])
                self._start(replica)

    def remove_all(self) -> None:
        self._remove(self._replicas)

    @property
    def _restarts(self) -> str:
        return "restarts from the " + ("pool's best" if self._job.portfolio.pool.share else "start")

    def _prospect(self) -> str:
        is_full = sum(replica.is_active for replica in self._replicas) > cluster_cpus()
        return ", which waits for a CPU; stopping an actor frees one" if is_full else ""

    def _add(
        self,
        heuristic: SerialisedHeuristic,
        stream: tuple[int, int],
        member: int | None = None,
        is_spare: bool = False,
    ) -> Replica:
        number = sum(replica.heuristic.kind == heuristic.kind for replica in self._replicas)
        figures, seed = ActorFigures(f"{heuristic.kind}-{number}"), self._job.portfolio.seed
        self._replicas.append(replica := Replica(figures, heuristic, (seed, *stream), member))
        replica.is_spare = is_spare
        self._start(replica)
        return replica

    def _stop(self, replica: Replica) -> None:
        self._pool.stopped |= {replica.name}
        has_begun = replica.figures.state != "pending"
        replica.stop_by = time.monotonic() + has_begun * (_HEARING_SECONDS + self._job.stop_seconds)

    def _remove(self, replicas: Iterable[Replica], *, is_usable: bool = True) -> None:
        for replica in replicas:
            if replica.actor:
                ray.cancel(replica.task)  # or Ray tells the caller's terminal that it has failed
                ray.kill(replica.actor)
                self._placement.give_back(replica.name, is_usable=is_usable)
                replica.actor = None

    def _start(self, replica: Replica) -> None:
        job, full_name = self._job, f"{self._job.name}/{replica.name}"
        actor_class: Any = ray.remote(HeuristicActor)
        # A reserved CPU may lie on any node.
        placement = self._placement
        replica.avoids = 0 if placement.has_free_slot else len(placement.nodes.complaints)
        # Ray restarts an actor whose process or node died, and calls `run` on it again.
        replica.actor = actor_class.options(
            name=full_name,
            max_restarts=_MOST_RESTARTS,
            max_task_retries=-1,
            max_concurrency=_THREADS if job.has_dashboard else 1,
            **placement.take(replica.name),
        ).remote(full_name, title(full_name, replica.heuristic.parameters), release())
        self._launch(replica)

    def _launch(self, replica: Replica) -> None:
        job, portfolio = self._job, self._job.portfolio
        order = Order(
            replica.heuristic,
            replica.seed,
            portfolio.iterations,
            portfolio.pool,
            job.bound,
            {} if portfolio.pool.share else job.checkpoints,
            job.actors_log,
            job.has_dashboard,
        )
        replica.task = replica.actor.run.remote(order, self._instance, self._pool.actor)

    def _settle(self, replica: Replica, restart: bool) -> None:
        try:
            ray.get(replica.task)
            replica.outcome = "finished"
        except RayTaskError as error:
            replica.errors += 1
            summary = str(error.cause).partition("\n")[0]
            replica.last_error = f"{type(error.cause).__name__}: {summary}"
            if restart and replica.errors < _MOST_ERRORS:
                replica.restarts += 1
                self._note(f"{replica.name} {self._restarts} after {replica.last_error}")
                self._launch(replica)
            else:
                self._drop(replica, str(error))
        except RayError as error:
            self._move_or_drop(replica, str(error), restart)

    def _move_or_drop(self, replica: Replica, details: str, may_move: bool) -> None:
        """Its node may be to blame. It then waits for a CPU of another, if there can be one."""
        nodes = self._placement.nodes
        if may_move:
            nodes.survey()
        complaints = list(nodes.complaints.values())[replica.avoids :]
        replica.last_error = next(iter(complaints), "its process could not start, or keeps dying")
        if may_move and complaints and (cluster_cpus() > nodes.avoided_cpus() or can_grow()):
            self._remove([replica], is_usable=False)
            self._start(replica)
        else:
            self._drop(replica, details)

    def _drop(self, replica: Replica, details: str) -> None:
        replica.outcome = "dropped"
        self._remove([replica])
        self._note(f"{replica.name} is dropped: {replica.last_error}\n{details}")
