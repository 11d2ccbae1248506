"""What a real cluster asks of an instance beyond the challenge's rules."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Limits:
    """An instance with limits may have an original that breaks any rule.

    Processes that have no machine yet are on the machine `nowhere`. It is in no location or
    neighbourhood, knows no conflict, and leaving it does not count against `max_moves`.
    """

    process_kind: NDArray[np.uint32]
    machine_kind: NDArray[np.uint32]
    may_enter: NDArray[np.bool_]  # process kind x machine kind; no original machine is entered
    may_stay: NDArray[np.bool_]  # process: whether it may be on its original machine
    stay_cost: NDArray[np.int64]  # process: what it pays there
    per_machine: NDArray[np.uint32]  # service: the challenge's conflict is a limit of 1
    max_moves: int
    nowhere: int = NOWHERE
    # Above 0, breaking conflict, spread or a dependency once costs this much, and is feasible.
    breach_cost: int = 0

    @classmethod
    def of_the_challenge(cls, processes: int, machines: int, services: int) -> "Limits":
        """Limits that change nothing."""
        return cls(
            process_kind=np.zeros(processes, np.uint32),
            machine_kind=np.zeros(machines, np.uint32),
            may_enter=np.ones((1, 1), bool),
            may_stay=np.ones(processes, bool),
            stay_cost=np.zeros(processes, np.int64),
            per_machine=np.ones(services, np.uint32),
            max_moves=processes,
        )
