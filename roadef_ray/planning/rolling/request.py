"""What a roll is asked to do, and its rounds by position."""

from collections.abc import Iterable
from typing import NamedTuple

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Batches, Move, Process
from roadef_ray.cluster.picking import picked


class Request(NamedTuple):
    cluster: Cluster
    machines: list[int]
    at_once: int
    home: bool
    one_way: bool

    def without(self, machines: Iterable[int]) -> "Request":
        return self._replace(machines=sorted({*self.machines}.difference(machines)))


def requested(
    cluster: Cluster,
    machines: Iterable[str] | None = None,
    at_once: object = 1,
    home: object = False,
    one_way: object = False,
) -> Request:
    chosen = set(range(len(cluster.machines)))
    if machines is not None:
        patterns = [machines] if isinstance(machines, str) else map(str, machines)
        chosen = picked(cluster.machines, patterns, "machines")
    if not chosen:
        raise SettingError(("machines",), "expected at least one machine")
    return Request(
        cluster,
        sorted(chosen),
        cells.at(("at_once",), cells.count(1), at_once),
        cells.at(("home",), cells.flag, home),
        cells.at(("one_way",), cells.flag, one_way),
    )


class Round(NamedTuple):
    """The batches run first. The machines are back before the next round."""

    batches: Batches
    down: list[int]

    @property
    def moves(self) -> list[Move]:
        return [move for batch in self.batches for move in batch]


def may_stay(process: Process) -> bool:
    """On a machine that is down. That does no harm to one that is off and cannot be moved."""
    return process.daemon or (process.switched_off and process.pinned)


def residents(cluster: Cluster) -> list[list[int]]:
    """By machine: the processes that must leave it before it is down."""
    found: list[list[int]] = [[] for _ in cluster.machines]
    for number, process in enumerate(cluster.processes):
        if process.machine is not None and not may_stay(process):
            found[process.machine].append(number)
    return found
