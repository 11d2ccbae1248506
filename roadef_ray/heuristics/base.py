"""What every heuristic is, ours and the user's alike."""

from abc import abstractmethod
from typing import Any, ClassVar

from roadef_ray.basics.settings import Settings
from roadef_ray.heuristics.context import Context


class Heuristic(Settings):
    """A search method. Its fields are its parameters, and `run` is its loop."""

    # True for one that only works on what others put in the pool.
    waits_for_entries: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # Pydantic keeps the locals around a class, which would have to travel to the actors too.
        if cls.__pydantic_complete__:
            cls.__pydantic_parent_namespace__ = None

    @abstractmethod
    def run(self, context: Context) -> None:
        """Search while `context.running()`, and offer what is found."""

    def warm_up(self, context: Context) -> None:
        """Call each kernel once, on a tiny instance, so that a node compiles it only once."""
