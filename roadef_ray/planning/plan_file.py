"""Reading a plan from any source."""

import json
from collections import Counter
from typing import Any, NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.basics.names import suggestion
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Batches, Failover, Move
from roadef_ray.cluster.replay import replay
from roadef_ray.planning.plan import FORMAT_VERSION


class StoredPlan(NamedTuple):
    """By position. `keys` is the whole of its JSON."""

    batches: Batches
    failover: Failover
    keys: dict[str, Any]

    def replayed(self, cluster: Cluster) -> ClusterEvaluation:
        """Where it ends. Raises `UnsafeStep`."""
        return ClusterEvaluation(
            cluster, replay(cluster, self.batches, self.failover), self.failover
        )


def read_plan(path: FilePath, cluster: Cluster) -> StoredPlan:

    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{path}: the key {key!r} is given twice")
        return mapping

    try:
        stored = json.loads(read_text(path).content, object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        stored = None
    batches = stored.get("batches") if isinstance(stored, dict) else None
    if not (isinstance(batches, list) and all(isinstance(batch, list) for batch in batches)):
        raise InputError(f"{path}: expected a plan, with 'batches' as a list of lists of moves")
    if (version := str(stored.get("format_version", 1))).removesuffix(".0") != str(FORMAT_VERSION):
        raise InputError(f"{path}: has format_version {version}, and this release reads 1")
    processes = {process.name: number for number, process in enumerate(cluster.processes)}
    machines = {machine.name: number for number, machine in enumerate(cluster.machines)}

    def position(name: Any, known: dict[str, int], where: str) -> int:
        if (name := str(name)) not in known:
            raise InputError(f"{path}, {where}: unknown name {name!r}; {suggestion(name, known)}")
        return known[name]

    def parse(move: Any, batch: int) -> Move:
        where, keys = f"batch {batch}", ("process", "to")
        if not (isinstance(move, dict) and all(isinstance(move.get(k), str | int) for k in keys)):
            expected = "expected a move with the names 'process', 'from' and 'to'"
            raise InputError(f"{path}, {where}: {expected}")
        source = move.get("from")
        return Move(
            position(move["process"], processes, f"{where}: process"),
            None if source is None else position(source, machines, f"{where}: from"),
            position(move["to"], machines, f"{where}: to"),
        )

    losses = stored.get("failover") or {}
    if not (isinstance(losses, dict) and all(isinstance(each, dict) for each in losses.values())):
        raise InputError(f"{path}: expected 'failover' to map machines to their restarts")
    failover = {
        position(failed, machines, "failover"): {
            position(process, processes, "failover"): position(target, machines, "failover")
            for process, target in restarts.items()
        }
        for failed, restarts in losses.items()
    }
    moves = [[parse(move, n) for move in batch] for n, batch in enumerate(batches, start=1)]
    return StoredPlan(moves, failover, stored)
