"""What the actors of one method share beyond solutions, where that is too busy for the pool."""

from collections.abc import Iterable
from typing import Protocol

from roadef_ray.heuristics.base import Heuristic
from roadef_ray.heuristics.checkpoint import Checkpoint
from roadef_ray.heuristics.pool import Pool
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided.borrowing import warm_up_parts
from roadef_ray.heuristics.priced.divided.ledger import Ledger
from roadef_ray.heuristics.priced.traits import is_large
from roadef_ray.problem.instance import Instance


class Desk(Protocol):
    """Actors reach it by `Context.consult`. It gets an actor of its own, named after its class."""

    def __init__(self, instance: Instance, pool: Pool) -> None: ...
    @property
    def figures(self) -> dict[str, float]: ...
    def checkpoint(self) -> Checkpoint | None: ...
    def resume(self, checkpoint: Checkpoint) -> None: ...


def desk_for(heuristics: Iterable[Heuristic], instance: Instance) -> type[Desk] | None:
    is_adaptive = any(isinstance(heuristic, Adaptive) for heuristic in heuristics)
    return Ledger if is_adaptive and is_large(instance) else None


def warm_up_desk(instance: Instance) -> None:
    warm_up_parts(instance.limits is not None)
