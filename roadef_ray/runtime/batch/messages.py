"""What the executor and the scheduler say to each other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from roadef_ray.problem.instance import Instance
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic


class Request(NamedTuple):
    """`call` is a pickled function of a `Team`. Opening the heuristics brings their modules."""

    number: int
    cpus: int
    instance: str
    heuristics: Sequence[SerialisedHeuristic]
    call: bytes


class Batch(NamedTuple):
    """With the instances that no earlier one has brought."""

    instances: dict[str, Instance]
    requests: Sequence[Request]


class Demand(NamedTuple):
    """The CPUs of the widest run, and the most that are of use."""

    widest: int
    most: int


class Done(NamedTuple):
    """What the call returned, or why it did not."""

    number: int
    value: Any = None
    problem: str | None = None
