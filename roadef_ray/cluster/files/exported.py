"""A cluster that knows the export's names, and which of its guests are stopped."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster.cluster import Cluster


class ExportedCluster(Cluster):
    # They have no size, so only `pack` would move them off a node that does not drain.
    stopped: frozenset[str] = frozenset()
    # The processes that a guest's number or a workload's name stands for.
    short_names: Mapping[str, list[str]] = {}
    # Why a node, guest or pod is not in the cluster.
    left_out: Mapping[str, str] = {}

    def replace(self, *, drain: Iterable[str] = (), pin: Iterable[str] = (), **aim: Any) -> Cluster:
        pins = [each for name in _listed(pin) for each in self.short_names.get(name, [name])]
        changed = super().replace(
            drain=self._present("drain", _listed(drain)), pin=self._present("pin", pins), **aim
        )
        if self.stopped:
            _leave_behind(changed, self.stopped)
        return changed

    def _present(self, verb: str, names: list[str]) -> Iterator[str]:
        """Else the message would offer a neighbour's name, as if this were a slip."""
        for name in names:
            if name in self.left_out:
                raise SettingError((verb,), f"{name!r} is left out, as {self.left_out[name]}")
            yield name


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names))


def _leave_behind(cluster: Cluster, stopped: frozenset[str]) -> None:
    """As daemons, they stay and yet keep no node in use."""
    staying = {n for n, machine in enumerate(cluster.machines) if machine.state != "drain"}
    cluster.processes = tuple(
        each._replace(daemon=cluster.goal == "pack" and each.machine in staying and not each.pinned)
        if each.name in stopped
        else each
        for each in cluster.processes
    )
