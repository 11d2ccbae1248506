"""What a real cluster asks of an instance beyond the challenge's rules."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NOWHERE = -1
# The scope in which each machine is a place of its own.
BY_MACHINE = 0
NO_LIMIT = 2**31 - 1


class Groups(NamedTuple):
    """Sets of processes, each counted in the places of one scope.

    A rule is broken once for each surplus member in a place, for each missing place, and for each
    place that two rivals share.
    """

    places: NDArray[np.int64]  # scope x machine; `NOWHERE` for a machine that is in no place
    scope: NDArray[np.int64]  # group
    most: NDArray[np.int64]  # group: of its members in one place
    fewest_places: NDArray[np.int64]  # group; 0 if it is counted by machine
    members: NDArray[np.int64]  # rows of a group, a process, and for how many members that counts
    rivals: NDArray[np.int64]  # rows of two groups of one scope

    @classmethod
    def none(cls, machines: int) -> "Groups":
        empty = np.zeros(0, np.int64)
        places = np.arange(machines)[None]
        return cls(places, empty, empty, empty, empty.reshape(0, 3), empty.reshape(0, 2))


@dataclass(frozen=True, eq=False)
class Limits:
    """An instance with limits may have an original that breaks any rule.

    Its services know neither conflict nor spread: groups take their place. Processes that have no
    machine yet are on the machine `nowhere`, which is in no place, and alone in its neighbourhood.
    """

    process_kind: NDArray[np.uint32]
    machine_kind: NDArray[np.uint32]
    may_enter: NDArray[np.bool_]  # process kind x machine kind; no original machine is entered
    unpreferred: NDArray[np.uint8]  # process kind x machine kind: times `preference_cost`
    may_stay: NDArray[np.bool_]  # process: whether it may be on its original machine
    stay_cost: NDArray[np.int64]  # process: what it pays there
    moves: NDArray[np.uint32]  # process: how many of `max_moves` it uses while it is away
    max_moves: int
    groups: Groups
    nowhere: int = NOWHERE
    preference_cost: int = 0
    # Above 0, breaking a group's rule or a dependency once costs this much, and is feasible.
    breach_cost: int = 0

    @classmethod
    def none(cls, processes: int, machines: int) -> "Limits":
        """Limits that forbid nothing."""
        return cls(
            process_kind=np.zeros(processes, np.uint32),
            machine_kind=np.zeros(machines, np.uint32),
            may_enter=np.ones((1, 1), bool),
            unpreferred=np.zeros((1, 1), np.uint8),
            may_stay=np.ones(processes, bool),
            stay_cost=np.zeros(processes, np.int64),
            moves=np.ones(processes, np.uint32),
            max_moves=processes,
            groups=Groups.none(machines),
        )
