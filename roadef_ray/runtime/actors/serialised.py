"""Sending a heuristic to an actor on a node that may not have the user's module."""

import contextlib
import hashlib
import importlib
import inspect
import sys
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import write_atomically
from roadef_ray.kernels.jit.cache import cache_folder
from roadef_ray.portfolio.portfolio import Member
from roadef_ray.search.heuristic import Heuristic


def pack(value: object) -> bytes:
    """Classes defined in a script or a notebook travel whole, others by name."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"a heuristic cannot be sent to the actors: {error}") from None


def _source_of(module: str) -> str | None:
    if module.partition(".")[0] not in ("roadef_ray", "__main__"):
        with contextlib.suppress(KeyError, OSError, TypeError):
            return inspect.getsource(sys.modules[module])
    return None


@dataclass(frozen=True)
class SerialisedHeuristic:
    """Only actors open it, so what the controller must know stands on the outside."""

    kind: str
    parameters: dict[str, Any]
    waits_for_entries: bool
    packed: bytes
    module: str
    source: str | None

    @classmethod
    def of(cls, member: Member) -> Self:
        heuristic = member.heuristic
        source = _source_of(module := type(heuristic).__module__)
        kind, parameters = member.name.rpartition(":")[2], member.parameters
        return cls(kind, parameters, heuristic.waits_for_entries, pack(heuristic), module, source)

    def open(self) -> Heuristic:
        try:
            heuristic: Heuristic = cloudpickle.loads(self.packed)
        except ModuleNotFoundError:
            if self.source is None:
                raise
            self._install(self.source)
            heuristic = cloudpickle.loads(self.packed)
        return heuristic

    def open_unchanged(self) -> Heuristic:
        """Refuses another version of its module, whose results would pass for this one's."""
        heuristic = self.open()
        if self.source not in (None, _source_of(self.module)):
            raise RuntimeError(f"the module {self.module} has changed, or differs on this node")
        return heuristic

    def _install(self, source: str) -> None:
        """As a real file, so that tracebacks and Numba's cache work."""
        root = cache_folder() / "modules" / hashlib.sha256(source.encode()).hexdigest()[:16]
        path = root.joinpath(*self.module.split(".")).with_suffix(".py")
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, source)
        sys.path.append(str(root))
        importlib.invalidate_caches()
