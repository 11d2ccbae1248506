"""Reading a plan from any source. A roll's file is made of the same parts."""

import json
from collections import Counter
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.basics.names import suggestion
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Batches, Failover, Move, changed
from roadef_ray.cluster.replay import replay
from roadef_ray.planning.plan import FORMAT_VERSION, Plan


class PlanFile:
    """`keys` is the whole of its JSON. The methods turn its names into positions."""

    def __init__(self, path: FilePath, cluster: Cluster) -> None:
        self.path, self.keys = path, _mapping(path)
        self.cluster = changed(cluster, notes=self.texts("notes"), warnings=self.texts("warnings"))
        self._processes = {process.name: n for n, process in enumerate(cluster.processes)}
        self._machines = {machine.name: n for n, machine in enumerate(cluster.machines)}

    @property
    def is_roll(self) -> bool:
        return "rounds" in self.keys

    def plan(self) -> Plan:
        """It is replayed, which raises `UnsafeStep`."""
        cluster, batches, failover = self.cluster, self.batches(self.keys), self._failover()
        return Plan(
            ClusterEvaluation(cluster),
            ClusterEvaluation(cluster, replay(cluster, batches, failover), failover),
            batches,
            least_moves=self.number("least_moves"),
            optimal=self.keys.get("optimal") is True,
            stop_reason=self.keys.get("stop_reason"),
            proven=self.texts("proven"),
            least_price=self.number("least_price", int | float),
            hints=self.texts("hints"),
        )

    def batches(self, holder: dict[str, Any], first: int = 1) -> Batches:
        batches = self.listed(holder, "batches", list, "a list of lists of moves")
        return [
            [self._move(m, f"batch {n}") for m in each] for n, each in enumerate(batches, first)
        ]

    def listed(self, holder: dict[str, Any], key: str, kind: Any, expected: str) -> list[Any]:
        items = holder.get(key)
        if not (isinstance(items, list) and all(isinstance(each, kind) for each in items)):
            whole = "roll" if self.is_roll else "plan"
            raise InputError(f"{self.path}: expected a {whole}, with {key!r} as {expected}")
        return items

    def machine(self, name: object, where: str) -> int:
        return self._position(name, self._machines, where)

    def texts(self, key: str) -> tuple[str, ...]:
        return tuple(map(str, lines)) if isinstance(lines := self.keys.get(key), list) else ()

    def number(self, key: str, kind: Any = int) -> Any:
        return number if isinstance(number := self.keys.get(key), kind) else None

    def _move(self, move: Any, where: str) -> Move:
        keys = "process", "to"
        if not (isinstance(move, dict) and all(isinstance(move.get(k), str | int) for k in keys)):
            expected = "expected a move with the names 'process', 'from' and 'to'"
            raise InputError(f"{self.path}, {where}: {expected}")
        return Move(
            self._position(move["process"], self._processes, f"{where}: process"),
            None if move.get("from") is None else self.machine(move["from"], f"{where}: from"),
            self.machine(move["to"], f"{where}: to"),
        )

    def _failover(self) -> Failover:
        losses = self.keys.get("failover") or {}
        if not (isinstance(losses, dict) and all(isinstance(e, dict) for e in losses.values())):
            raise InputError(f"{self.path}: expected 'failover' to map machines to their restarts")
        return {
            self.machine(failed, "failover"): {
                self._position(process, self._processes, "failover"): self.machine(to, "failover")
                for process, to in restarts.items()
            }
            for failed, restarts in losses.items()
        }

    def _position(self, name: object, known: dict[str, int], where: str) -> int:
        if (name := str(name)) not in known:
            cause = f"unknown name {name!r}; {suggestion(name, known)}"
            raise InputError(f"{self.path}, {where}: {cause}")
        return known[name]


def _mapping(path: FilePath) -> dict[str, Any]:
    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{path}: the key {key!r} is given twice")
        return mapping

    try:
        stored = json.loads(read_text(path).content, object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        stored = None
    if not isinstance(stored, dict):
        return {}
    if (version := str(stored.get("format_version", 1))).removesuffix(".0") != str(FORMAT_VERSION):
        raise InputError(f"{path}: has format_version {version}, and this release reads 1")
    if "rounds" in stored and "batches" in stored:
        raise InputError(f"{path}: has both a plan's 'batches' and a roll's 'rounds'")
    return stored
