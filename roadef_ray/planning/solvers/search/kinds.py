"""Gates as a small table: processes of one kind may enter, and prefer, the same machines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.basics.errors import InputError
from roadef_ray.problem.instance import Integers

_MOST_KIND_PAIRS = 10**8


class Gate(NamedTuple):
    """A process that stands for several of the members is listed as often."""

    members: Integers
    machines: NDArray[np.bool_]
    is_wish: bool = False


class Kinds(NamedTuple):
    of_process: NDArray[np.uint32]
    of_machine: NDArray[np.uint32]
    may_enter: NDArray[np.bool_]
    unpreferred: NDArray[np.uint8]


def kinds(gates: Sequence[Gate], processes: int, machines: int) -> Kinds:
    """With one more machine, which nobody enters or prefers."""
    listed = [np.unique(gate.members, return_counts=True) for gate in gates]
    process_kind, _ = _told_apart(processes, listed)
    process_kinds = int(process_kind.max(initial=0)) + 1
    masks = [np.append(gate.machines, False) for gate in gates]
    real = np.arange(machines)
    machine_kind, examples = _told_apart(
        machines + 1, [(each, np.ones_like(each)) for each in (real, *map(np.flatnonzero, masks))]
    )
    if process_kinds * len(examples) > _MOST_KIND_PAIRS:
        raise InputError(
            f"{process_kinds:,} sets of needs times {len(examples):,} sets of labels is above the "
            f"limit of {_MOST_KIND_PAIRS:,}; pin the processes that can run on only one machine"
        )
    may_enter = np.tile(examples < machines, (process_kinds, 1))
    unpreferred = np.zeros(may_enter.shape, np.uint8)
    for gate, (members, times), mask in zip(gates, listed, masks, strict=True):
        bound, first = np.unique(process_kind[members], return_index=True)
        if gate.is_wish:
            more = np.outer(times[first], ~mask[examples])
            unpreferred[bound] = np.minimum(unpreferred[bound] + more, np.iinfo(np.uint8).max)
        else:
            may_enter[bound] &= mask[examples]
    return Kinds(process_kind, machine_kind, may_enter, unpreferred)


def _told_apart(
    count: int, traits: Sequence[tuple[Integers, Integers]]
) -> tuple[NDArray[np.uint32], Integers]:
    """A kind for each thing, and a thing of each kind. A trait is some things and their values."""
    kind, unused = np.zeros(count, np.int64), 1
    for things, values in traits:
        found, number = np.unique(kind[things] << 24 | values, return_inverse=True)
        kind[things], unused = unused + number, unused + len(found)
    _, examples, number = np.unique(kind, return_index=True, return_inverse=True)
    return number.astype(np.uint32), examples
