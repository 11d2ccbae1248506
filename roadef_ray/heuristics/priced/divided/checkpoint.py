"""A divided anneal as it stands, and as arrays for a restart or a later run."""

import json
from dataclasses import asdict, dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, TypeAdapter

from roadef_ray.heuristics.priced.table import IN_PARTS
from roadef_ray.problem.evaluation import rule_violations
from roadef_ray.problem.instance import Assignment, Instance
from roadef_ray.search.shared_state import Checkpoint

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


class SavedAnneal(NamedTuple):
    anneal: Anneal
    assignment: Assignment  # it may break capacity, and no other rule
    prices: NDArray[np.float32]

    @classmethod
    def of(cls, checkpoint: Checkpoint) -> Self:
        anneal = TypeAdapter(Anneal).validate_json(str(checkpoint["anneal"]))
        return cls(anneal, checkpoint["assignment"], checkpoint["prices"].astype(np.float32))

    def as_checkpoint(self) -> Checkpoint:
        return self._asdict() | {"anneal": np.array(json.dumps(asdict(self.anneal)))}

    def check(self, instance: Instance) -> None:
        """Kernels trust their tables, so all that goes into them is checked."""
        if self.anneal.row not in [row.name for row in IN_PARTS]:
            raise ValueError(f"no schedule is called {self.anneal.row!r}")
        is_positive = (np.isfinite(self.prices) & (self.prices > 0)).all()
        if self.prices.shape != instance.capacity.shape or not is_positive:
            raise ValueError("expected a price for each machine and resource")
        if violations := rule_violations(instance, instance.checked_assignment(self.assignment)):
            raise ValueError(violations[0])
