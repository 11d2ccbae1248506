"""The limits of a real cluster on moves: where a process may be, where it would rather be, and how
many may leave home. An instance without limits has `None` for these tables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import Flags, Indices, Integers, Record, record, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state.step import NOBODY, Step
from roadef_ray.problem.limits import Limits

_PROCESS = np.dtype(
    [("kind", np.uint32), ("original", np.uint32), ("moves", np.uint32), ("may_stay", bool)],
    align=True,
)


class Access(NamedTuple):
    processes: NDArray[np.void]
    machine_kind: Indices
    may_enter: Flags
    unpreferred: NDArray[np.uint8]
    preference_cost: int
    tally: Record  # `barred` processes, and `spare_moves` under the cap


def build(
    limits: Limits,
    chosen: Indices | slice,
    machines: Integers | slice,
    original: Indices,
    spare_moves: int,
) -> Access:
    """For some processes and machines, none of them barred from where it is."""
    processes = np.zeros(len(original), _PROCESS)
    processes["kind"], processes["original"] = limits.process_kind[chosen], original
    processes["moves"], processes["may_stay"] = limits.moves[chosen], limits.may_stay[chosen]
    return Access(
        processes=processes,
        machine_kind=np.array(limits.machine_kind[machines]),
        may_enter=np.require(limits.may_enter, requirements=["C", "W"]),
        unpreferred=np.require(limits.unpreferred, requirements=["C", "W"]),
        preference_cost=limits.preference_cost,
        tally=record(barred=0, spare_moves=spare_moves),
    )


def current_cost(access: Access, assignment: Indices) -> int:
    unpreferred = access.unpreferred[access.processes["kind"], access.machine_kind[assignment]]
    return access.preference_cost * int(unpreferred.sum())


@kernel
def is_barred(access: Access | None, process: int, machine: int) -> bool:
    if access is None:
        return False
    own = access.processes[process]
    if machine == own["original"]:
        return not own["may_stay"]
    return not access.may_enter[own["kind"], access.machine_kind[machine]]


@kernel
def cost(access: Access | None, process: int, machine: int) -> int:
    """What the process pays on the machine for the preferences that it goes without."""
    if access is None:
        return 0
    kind = access.processes[process]["kind"]
    return access.preference_cost * signed(access.unpreferred[kind, access.machine_kind[machine]])


@kernel
def cost_change(access: Access | None, step: Step) -> int:
    if access is None:
        return 0
    if not access.preference_cost:
        return 0
    process, partner, source, target = step
    change = cost(access, process, target) - cost(access, process, source)
    if partner != NOBODY:
        change += cost(access, partner, source) - cost(access, partner, target)
    return change


@kernel
def _moves_used(access: Access, process: int, source: int, target: int) -> int:
    own = access.processes[process]
    return (int(source == own["original"]) - int(target == own["original"])) * signed(own["moves"])


@kernel
def admits(access: Access | None, step: Step) -> bool:
    if access is None:
        return True
    process, partner, source, target = step
    used = _moves_used(access, process, source, target)
    if partner != NOBODY:
        if is_barred(access, partner, source):
            return False
        used += _moves_used(access, partner, target, source)
    return used <= max(0, access.tally.spare_moves) and not is_barred(access, process, target)


@kernel
def broken(access: Access | None) -> int:
    if access is None:
        return 0
    return int(access.tally.barred + max(0, -access.tally.spare_moves))


@kernel
def broken_change(access: Access | None, move: Step) -> int:
    if access is None:
        return 0
    process, _, source, target = move
    over = -access.tally.spare_moves
    barred = int(is_barred(access, process, target)) - int(is_barred(access, process, source))
    return int(barred + max(0, over + _moves_used(access, process, source, target)) - max(0, over))


@kernel
def relocate(access: Access | None, process: int, source: int, target: int) -> int:
    """Update the tally and return the change in cost."""
    if access is None:
        return 0
    access.tally.barred += int(is_barred(access, process, target))
    access.tally.barred -= int(is_barred(access, process, source))
    access.tally.spare_moves -= _moves_used(access, process, source, target)
    return cost(access, process, target) - cost(access, process, source)
