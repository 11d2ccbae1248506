"""Making sure that a run uses only nodes that have the driver's code."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

import ray
from ray.exceptions import RayError

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.release import release, release_reader
from roadef_ray.runtime.hosting.ray_cluster import on_node

_ANSWER_SECONDS = 10.0


def require_release(drivers: str) -> None:
    if release() != drivers:
        raise RuntimeError(f"this node has {release()}, and the driver {drivers}")


class Nodes:
    """Asks each node for its release at most once, and only when there is a reason to."""

    def __init__(self, note: Callable[[str], None], options: dict[str, Any]) -> None:
        self.complaints: dict[str, str] = {}  # about the nodes to avoid
        self._fit: list[str] = []
        self._note, self._options = note, options

    def instead_of(self, node: str) -> str | None:
        """One that has the driver's release, if this one has not."""
        self.survey()
        if node not in self.complaints:
            return None
        if not self._fit:
            raise InputError(f"no node can take the run: {self.complaints[node]}")
        return self._fit[0]

    def survey(self) -> None:
        if unknown := _cpus_by_node().keys() - {*self._fit, *self.complaints}:
            self._ask(unknown)

    def avoided_cpus(self) -> int:
        if not self.complaints:
            return 0
        return sum(cpus for node, cpus in _cpus_by_node().items() if node in self.complaints)

    def _ask(self, nodes: Iterable[str]) -> None:
        task = ray.remote(release_reader())
        asked = {task.options(**on_node(node), **self._options).remote(): node for node in nodes}
        answers, _ = ray.wait(list(asked), num_returns=len(asked), timeout=_ANSWER_SECONDS)
        for answer in answers:
            with contextlib.suppress(RayError):
                self._judge(asked[answer], ray.get(answer))

    def _judge(self, node: str, found: str) -> None:
        if found == release():
            self._fit.append(node)
            return
        address = next(each["NodeManagerAddress"] for each in ray.nodes() if each["NodeID"] == node)
        self.complaints[node] = (
            f"node {node} at {address} has {found}, and the driver {release()}; "
            "install the same release on every node"
        )
        self._note(f"a node is avoided: {self.complaints[node]}")


def _cpus_by_node() -> dict[str, int]:
    living = (node for node in ray.nodes() if node["Alive"])
    return {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in living}
