"""What the master and its workers say to each other."""

from typing import NamedTuple

from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.units import Units
from roadef_ray.kernels.jit.arrays import Floats, Indices
from roadef_ray.kernels.parts.excerpt import Part
from roadef_ray.search.solution import Solution


class Cooling(NamedTuple):
    """A stretch of an anneal."""

    since: float  # when the anneal began
    row: str
    schedule: Schedule
    begin: float
    end: float
    # It lasts as long as its trials would at the speed that the worker gave. Otherwise a first
    # guess that is too low would rush a region through the heat.
    is_timed: bool = False


class Lease(NamedTuple):
    """Cool the part, mend its overloads, or both in this order. With neither, improve on it."""

    number: int
    part: Part
    units: Units
    prices: Floats
    trials: int
    back_by: float  # the budget that an actor has left when the part is due
    cooling: Cooling | None
    mends: bool


class Changes(NamedTuple):
    lease: int
    processes: Indices
    targets: Indices
    prices: Floats
    trials: int
    energy: tuple[float, ...] = ()  # of several replicas, the lowest counts


class Interim(NamedTuple):
    """A copy of the hot state, to be repaired into a solution."""

    assignment: Indices
    units: Units
    prices: Floats


class Rest(NamedTuple):
    """There is nothing to lend for as long as these trials would take."""

    trials: float


class Declined(NamedTuple):
    """The instance is better searched whole."""

    best: Solution  # which decides how, and which the pool's next news would bring too late


Answer = Lease | Interim | Rest | Declined
