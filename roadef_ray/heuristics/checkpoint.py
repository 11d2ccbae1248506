"""What a search leaves for another to go on from: after a restart, or in a later run."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from roadef_ray.problem.instance import Assignment

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


@dataclass
class Anneal:
    """A divided one. Run folders store these fields. An effort is trials for each process."""

    row: str
    knee_temperature: Amount
    cost_before: int
    length: Amount | None = None  # the effort of a short one; a long one takes the rest of the run
    effort: Amount = 0.0  # so far
    fraction: Annotated[float, Field(ge=0, le=1)] = 0.0  # of the way from hot to cold


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Without an anneal, it says that the instance is better searched whole."""

    anneal: Anneal | None = None
    # It may break capacity, and no other rule.
    assignment: Assignment = field(default_factory=lambda: np.zeros(0, np.uint16))
    prices: NDArray[np.float32] = field(default_factory=lambda: np.zeros((0, 0), np.float32))
