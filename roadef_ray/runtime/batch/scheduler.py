"""Gives each request CPUs of its own, in the order in which they came."""

import contextlib
import secrets
import time
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.basics.names import counted
from roadef_ray.basics.release import release
from roadef_ray.runtime.batch.messages import Batch, Demand, Done, Request
from roadef_ray.runtime.batch.team import Host, ReusedActor
from roadef_ray.runtime.hosting.private_ray import FULL_PRIORITY
from roadef_ray.runtime.hosting.ray_cluster import can_grow, cluster_cpus, free_cpus, on_node

_POLL_SECONDS, _RESIZE_SECONDS, _PATIENCE_SECONDS = 0.1, 2.0, 15.0
# In a row. Actors that cannot start, as on a node with another release, would never do.
_MOST_FAILED_STARTS = 5


def serve(line: Connection, is_private: bool) -> None:
    """Until the executor closes the line."""
    with line, contextlib.suppress(EOFError, ConnectionError):
        try:
            with contextlib.closing(_Scheduler(line, line.recv(), is_private)) as scheduler:
                scheduler.run()
        except (InputError, RunError) as error:
            line.send(error)
        except RayError as error:
            line.send(RunError(f"Ray has failed: {error}"))


@dataclass(eq=False)
class _Worker:
    actor: Any
    options: dict[str, Any]
    node: str = ""


class _Running(NamedTuple):
    request: Request
    host: Any
    workers: list[_Worker]


class _Scheduler:
    def __init__(self, line: Connection, demand: Demand, is_private: bool) -> None:
        self._line, self._demand = line, demand
        self._options = {} if is_private else {"runtime_env": {"env_vars": FULL_PRIORITY}}
        self._waiting: deque[Request] = deque()
        self._instances: dict[str, Any] = {}
        self._starting: dict[Any, _Worker] = {}
        self._idle: list[_Worker] = []
        self._hosts: defaultdict[str, list[Any]] = defaultdict(list)  # idle ones, by node
        self._running: dict[Any, _Running] = {}
        self._size = self._failed_starts = 0
        self._group: Any = None
        self._busy_at, self._has_said = time.monotonic(), False

    def run(self) -> None:
        widest, most = self._demand
        if widest > (cpus := cluster_cpus()) and not can_grow():
            raise InputError(f"a run needs {widest} CPUs of its own, and the cluster has {cpus}")
        free = free_cpus()
        # Reserved together, so that two experiments cannot each hold half of what both need.
        self._group = ray.util.placement_group([{"CPU": 1.0}] * widest)
        for bundle in range(widest):
            strategy = PlacementGroupSchedulingStrategy(self._group, bundle)
            self._add_worker({"scheduling_strategy": strategy})
        self._grow(free - widest)
        self._line.send(max(widest, min(most, free)))
        resized_at = time.monotonic()
        while True:
            self._listen()
            ended = self._collect()
            self._dispatch()
            for done in ended:
                self._line.send(done)
            if time.monotonic() > resized_at + _RESIZE_SECONDS:
                resized_at = time.monotonic()
                self._resize()

    def close(self) -> None:
        workers = [*self._starting.values(), *self._idle]
        hosts = [host for each in self._hosts.values() for host in each]
        for task, running in self._running.items():
            ray.cancel(task)
            workers += running.workers
            hosts.append(running.host)
        for actor in (*hosts, *(worker.actor for worker in workers)):
            ray.kill(actor)
        if self._group:
            ray.util.remove_placement_group(self._group)

    def _listen(self) -> None:
        if self._line.poll(0 if self._running or self._waiting else _POLL_SECONDS):
            batch: Batch = self._line.recv()
            self._instances |= {key: ray.put(each) for key, each in batch.instances.items()}
            self._waiting += batch.requests
            self._busy_at = time.monotonic()

    def _collect(self) -> list[Done]:
        if not (calls := [*self._starting, *self._running]):
            time.sleep(_POLL_SECONDS * bool(self._waiting))
            return []
        ray.wait(calls, timeout=_POLL_SECONDS)
        ended, _ = ray.wait(calls, num_returns=len(calls), timeout=0)
        for call in (each for each in ended if each in self._starting):
            self._welcome(call, self._starting.pop(call))
        return [self._end(call, self._running.pop(call)) for call in ended if call in self._running]

    def _welcome(self, call: Any, worker: _Worker) -> None:
        try:
            worker.node, self._failed_starts = ray.get(call), 0
            self._idle.append(worker)
        except RayError as error:
            self._failed_starts += 1
            if self._failed_starts >= _MOST_FAILED_STARTS * self._size:
                raise RunError(f"the actors cannot start: {_cause(error)}") from None
            self._replace(worker)

    def _end(self, call: Any, running: _Running) -> Done:
        number, node = running.request.number, running.workers[0].node
        try:
            value, is_sound = ray.get(call)
            done = Done(number, value)
        except RayError as error:
            done, is_sound = Done(number, problem=_cause(error)), False
        if is_sound:
            self._idle += running.workers
            self._hosts[node].append(running.host)
            return done
        ray.kill(running.host)
        for worker in running.workers:
            self._replace(worker)
        # Those of a lost node would each cost another run.
        living = {each["NodeID"] for each in ray.nodes() if each["Alive"]}
        for worker in [each for each in self._idle if each.node not in living]:
            self._idle.remove(worker)
            self._replace(worker)
        return done

    def _dispatch(self) -> None:
        while self._waiting and self._waiting[0].cpus <= len(self._idle):
            request, counts = self._waiting.popleft(), Counter(each.node for each in self._idle)
            self._idle.sort(key=lambda each: (-counts[each.node], each.node))
            workers, self._idle = self._idle[: request.cpus], self._idle[request.cpus :]
            node = workers[0].node
            host = self._hosts[node].pop() if self._hosts[node] else self._new_host(node)
            actors, instance = [each.actor for each in workers], self._instances[request.instance]
            call = host.run.remote(request, actors, instance, [instance])
            self._running[call] = _Running(request, host, workers)
        if self._running or not self._waiting:
            self._busy_at, self._has_said = time.monotonic(), False

    def _resize(self) -> None:
        """Take CPUs that have become free. A worker that has none is what makes a cluster grow."""
        if self._waiting and not self._starting:
            self._grow(max(1, free_cpus()))
        if self._waiting and time.monotonic() > self._busy_at + _PATIENCE_SECONDS:
            wanted = self._waiting[0].cpus
            if wanted > cluster_cpus() and not can_grow():
                problem = f"the cluster no longer has {counted(wanted, 'CPU')}"
                for request in [each for each in self._waiting if each.cpus >= wanted]:
                    self._waiting.remove(request)
                    self._line.send(Done(request.number, problem=problem))
            elif not self._has_said:
                self._has_said = True
                self._line.send(f"waiting until the cluster has {counted(wanted, 'CPU')} free")

    def _grow(self, count: int) -> None:
        for _ in range(min(count, self._demand.most - self._size)):
            self._add_worker({})

    def _add_worker(self, options: dict[str, Any]) -> None:
        actor_class: Any = ray.remote(ReusedActor)
        placed = actor_class.options(num_cpus=1, **options, **self._options)
        actor = placed.remote("experiment/worker", "experiment's worker", release())
        self._starting[actor.node.remote()] = _Worker(actor, options)
        self._size += 1

    def _replace(self, worker: _Worker) -> None:
        ray.kill(worker.actor)
        self._size -= 1
        self._add_worker(worker.options)

    def _new_host(self, node: str) -> Any:
        actor_class: Any = ray.remote(Host)
        options, name = on_node(node) | self._options, f"experiment-{secrets.token_hex(4)}"
        return actor_class.options(**options).remote(name, options)


def _cause(error: RayError) -> str:
    if isinstance(error, RayTaskError) and not isinstance(error.cause, RayError):
        return f"{type(error.cause).__name__}: {str(error.cause).partition(chr(10))[0]}"
    last_line = str(error).strip().rpartition("\n")[2]
    return f"a process or its node was lost: {last_line[:300]}"
