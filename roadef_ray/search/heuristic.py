"""What every heuristic is, ours and the user's alike."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from roadef_ray.basics.settings import Settings
from roadef_ray.problem.instance import Instance
from roadef_ray.search.context import Context
from roadef_ray.search.kernel_sets import KernelSet
from roadef_ray.search.shared_state import SharedState


class Heuristic(Settings):
    """A search method. Its fields are its parameters, and `run` is its loop.

    The other members declare what it needs. They are all that the runtime knows of it.
    """

    # True for one that only works on what others put in the pool.
    waits_for_entries: ClassVar[bool] = False
    # True for one whose aim is a bound. A tiny instance is then enumerated for longer.
    proves: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # Pydantic keeps the locals around a class, which would have to travel to the actors too.
        if cls.__pydantic_complete__:
            cls.__pydantic_parent_namespace__ = None

    @abstractmethod
    def run(self, context: Context) -> None:
        """Search while `context.running()`, and offer what is found."""

    def warm_up(self, context: Context) -> None:
        """Call each kernel once, on a tiny instance, before the actor's clock starts."""

    def kernels(self, instance: Instance) -> Sequence[KernelSet]:
        """What to compile while Ray starts, the most urgent first."""
        return ()

    def shared_state(self, instance: Instance) -> Sequence[type[SharedState]]:
        """What its actors call. These are made while the actors start, and checkpointed."""
        return ()

    def why_unsuited(self, instance: Instance) -> str | None:
        """A note for the user, if it can do nothing on this instance."""
        return None


class Compiled(Heuristic):
    """A heuristic whose `warm_up` calls all of its kernels."""

    def kernels(self, instance: Instance) -> Sequence[KernelSet]:
        return [KernelSet.of(self, limited=instance.limits is not None)]


@dataclass(frozen=True)
class HeadStart:
    """What runs outside Ray, in the seconds before the actors can search."""

    kernels: KernelSet  # the fewest with which it can begin
    search: Heuristic  # again and again, for ever longer
    prover: Heuristic | None = None  # once, after the first of those
    # Before them all. It works on the run's own shared state, which the actors then take over.
    lead_in: Heuristic | None = None
