"""Every way to put a machine's largest possible processes on it, whole.

A plain relaxation splits a big process over machines, so that none passes its safety capacity.
One that must mix whole fillings cannot.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.problem.instance import Instance, Integers

_MOST_PROCESSES = 63


class Fillings(NamedTuple):
    """The first filling is the empty one."""

    processes: Integers
    members: NDArray[np.uint64]  # filling: a bit for each of `processes`
    parents: NDArray[np.int32]  # filling: the one without its last process
    ends: list[int]  # process: where the fillings end whose last process it is
    excess: NDArray[np.uint32]  # filling x resource: usage above the safety capacity

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each filling, the sum of its processes' values."""
        totals, begin = np.zeros(len(self.members), values.dtype), 1
        for value, end in zip(values, self.ends, strict=True):
            totals[begin:end], begin = totals[self.parents[begin:end]] + value, end
        return totals

    def holds(self, chosen: Integers) -> NDArray[np.bool_]:
        """Filling x process."""
        bits = np.arange(len(self.processes), dtype=np.uint64)
        return np.asarray(self.members[chosen, None] >> bits & np.uint64(1), bool)


def fillings(
    instance: Instance, machine: int, candidates: Integers, room: Integers, most: int
) -> Fillings:
    """Of as many of the candidates, in their order, as give at most so many fillings.

    `room` is the capacity less the transient usage that stays, wherever its processes go.
    """
    members, parents = np.zeros(1, np.uint64), np.zeros(1, np.int32)
    taken, used = np.zeros((2, 1, instance.resource_count), np.int64)
    ends: list[int] = []
    for bit, process in enumerate(candidates[:_MOST_PROCESSES]):
        required = instance.requirement[process]
        claim = required * ~(instance.transient & (instance.original[process] == machine))
        rivals = np.flatnonzero(instance.service[candidates[:bit]] == instance.service[process])
        is_apart = members & np.uint64(sum(1 << int(rival) for rival in rivals)) == 0
        grown = np.flatnonzero(is_apart & (taken <= room - claim).all(axis=1))
        if len(members) + len(grown) > most:
            break
        members = np.concatenate([members, members[grown] | np.uint64(1 << bit)])
        parents = np.concatenate([parents, grown.astype(np.int32)])
        taken, used = (
            np.vstack([taken, taken[grown] + claim]),
            np.vstack([used, used[grown] + required]),
        )
        ends.append(len(members))
    excess = np.maximum(used - instance.safety_capacity[machine], 0).astype(np.uint32)
    return Fillings(candidates[: len(ends)], members, parents, ends, excess)
