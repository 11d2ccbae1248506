"""What the actors of one method share beyond solutions."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import NDArray

from roadef_ray.problem.instance import Instance

if TYPE_CHECKING:
    from roadef_ray.search.pool import Pool

Checkpoint = Mapping[str, NDArray[Any]]
Checkpoints = Mapping[str, Checkpoint]  # by the name of the state


class SharedState:
    """A run has one of each kind. Actors reach it by `Context.call`, one at a time."""

    # Whether it calls its heuristic's kernels, which are then loaded before its first call.
    uses_kernels: ClassVar[bool] = False
    # Its figures are also gauges under these names.
    aliases: ClassVar[tuple[str, ...]] = ()

    def __init__(self, instance: Instance, pool: "Pool") -> None:
        self.instance, self.pool = instance, pool

    @property
    def figures(self) -> dict[str, float]:
        """For its log and its gauges."""
        return {}

    def checkpoint(self) -> Checkpoint | None:
        """Arrays to go on from, after a restart or in a later run. `None` keeps the last ones."""
        return None

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint, before the first call."""

    @classmethod
    def check(cls, instance: Instance, checkpoint: Checkpoint) -> None:
        """Raise `ValueError` if a checkpoint that was read from a file cannot be used."""


def state_name(kind: Callable[..., Any]) -> str:
    return kind.__name__.lower()


class SharedStates:
    """Each is made when it is first asked for. Any class that takes the same arguments will do."""

    def __init__(self, pool: "Pool") -> None:
        self._pool = pool
        self._states: dict[str, Any] = {}
        self._unclaimed: dict[str, Checkpoint] = {}

    @property
    def declared(self) -> dict[str, SharedState]:
        states = self._states.values()
        return {state_name(type(each)): each for each in states if isinstance(each, SharedState)}

    def get(self, kind: Callable[[Instance, "Pool"], Any], instance: Instance) -> Any:
        if (key := f"{kind.__module__}:{kind.__qualname__}") not in self._states:
            self._states[key] = kind(instance, self._pool)
            self.resume(self._unclaimed)
        return self._states[key]

    def checkpoints(self) -> Checkpoints:
        made = {name: state.checkpoint() for name, state in self.declared.items()}
        return {name: checkpoint for name, checkpoint in made.items() if checkpoint is not None}

    def resume(self, checkpoints: Checkpoints) -> None:
        self._unclaimed = dict(checkpoints)
        for name, state in self.declared.items():
            if name in self._unclaimed:
                state.resume(self._unclaimed.pop(name))
