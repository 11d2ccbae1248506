"""The limits of a real cluster on moves: where a process may be, and how many may leave home."""

from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import (
    Flags,
    Indices,
    Integers,
    Record,
    Switch,
    record,
    signed,
    switch,
)
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.problem.limits import Limits


class Access(NamedTuple):
    """All tables are empty for an instance without limits."""

    is_limited: Switch
    process_kind: Indices
    machine_kind: Indices
    may_enter: Flags
    may_stay: Flags
    original: Indices
    nowhere: int  # the original machine whose processes leave for free
    tally: Record  # `barred` processes, and `spare_moves` under the cap


def unlimited() -> Access:
    none, tally = np.zeros(0, np.uint32), record(barred=0, spare_moves=0)
    return Access(
        switch(False), none, none, np.zeros((0, 0), bool), np.zeros(0, bool), none, NOBODY, tally
    )


def build(
    limits: Limits,
    processes: Indices | slice,
    machines: Integers | slice,
    original: Indices,
    nowhere: int,
    spare_moves: int,
) -> Access:
    """For some processes and machines, none of them barred from where it is."""
    return Access(
        is_limited=switch(True),
        process_kind=np.array(limits.process_kind[processes]),
        machine_kind=np.array(limits.machine_kind[machines]),
        may_enter=np.require(limits.may_enter, requirements="W"),
        may_stay=np.array(limits.may_stay[processes]),
        original=original,
        nowhere=nowhere,
        tally=record(barred=0, spare_moves=spare_moves),
    )


@kernel
def is_barred(access: Access, process: int, machine: int) -> bool:
    if not len(access.is_limited):
        return False
    if machine == access.original[process]:
        return not access.may_stay[process]
    return not access.may_enter[access.process_kind[process], access.machine_kind[machine]]


@kernel
def _moves_used(access: Access, process: int, source: int, target: int) -> int:
    home = signed(access.original[process])
    return (int(source == home) - int(target == home)) * int(home != access.nowhere)


@kernel
def admits(access: Access, step: Step) -> bool:
    if not len(access.is_limited):
        return True
    process, partner, source, target = step
    used = _moves_used(access, process, source, target)
    if partner != NOBODY:
        if is_barred(access, partner, source):
            return False
        used += _moves_used(access, partner, target, source)
    return used <= max(0, access.tally.spare_moves) and not is_barred(access, process, target)


@kernel
def broken(access: Access) -> int:
    return len(access.is_limited) * int(access.tally.barred + max(0, -access.tally.spare_moves))


@kernel
def broken_change(access: Access, move: Step) -> int:
    if not len(access.is_limited):
        return 0
    process, _, source, target = move
    over = -access.tally.spare_moves
    barred = int(is_barred(access, process, target)) - int(is_barred(access, process, source))
    return int(barred + max(0, over + _moves_used(access, process, source, target)) - max(0, over))


@kernel
def relocate(access: Access, process: int, source: int, target: int) -> None:
    if len(access.is_limited):
        access.tally.barred += int(is_barred(access, process, target))
        access.tally.barred -= int(is_barred(access, process, source))
        access.tally.spare_moves -= _moves_used(access, process, source, target)
