"""The dependency constraint, which keeps count of where it is broken.

A *link* is one service's need of another. It is broken once for each neighbourhood that holds
the dependent service without the needed one.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from roadef_ray.kernels.jit.arrays import Indices, Integers, indices, signed
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.state import census
from roadef_ray.kernels.state.census import Census, Lists, Roster, beside, enters_and_leaves, lists
from roadef_ray.kernels.state.step import NOBODY
from roadef_ray.problem.instance import Instance


class Dependencies(NamedTuple):
    in_neighbourhood: Census
    links: Lists  # service: the links that it is either end of
    dependent: Indices  # link
    needed: Indices  # link
    unit_price: Integers  # link: 1, to count violations instead of pricing them
    broken: Integers  # link
    involved: Integers  # service: violations of its links


def build(instance: Instance, assignment: Indices, nowhere: int) -> Dependencies:
    pairs = np.unique(instance.dependencies, axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    linked = np.bincount(pairs.ravel(), minlength=instance.service_count) > 0
    presence = census.build(instance.neighbourhood, linked, instance.service, assignment, nowhere)
    return between(pairs, instance.service_count, presence)


def between(pairs: Integers | Indices, count: int, in_neighbourhood: Census) -> Dependencies:
    """Links that all hold, among this many services."""
    dependent, needed = pairs.astype(np.int64).T
    ends = np.concatenate([dependent, needed])
    return Dependencies(
        in_neighbourhood=in_neighbourhood,
        links=lists(ends, np.tile(np.arange(len(needed)), 2), count),
        dependent=indices(dependent),
        needed=indices(needed),
        unit_price=np.ones(len(needed), np.int64),
        broken=np.zeros(len(needed), np.int64),
        involved=np.zeros(count, np.int64),
    )


def count_as_broken(tables: Dependencies, pairs: Iterable[tuple[int, int]]) -> None:
    """For a start in which these links, of a dependent and a needed service, are broken once."""
    ends = zip(tables.dependent.tolist(), tables.needed.tolist(), strict=True)
    number = {pair: link for link, pair in enumerate(ends)}
    for pair in pairs:
        tables.broken[number[pair]] += 1
        tables.involved[list(pair)] += 1


@kernel
def _breaks_by_entering(
    tables: Dependencies,
    roster: Roster,
    link: int,
    service: int,
    machine: int,
    gone: tuple[int, int],
) -> int:
    """1 if the link breaks when the service enters the machine's neighbourhood, -1 if it mends.

    `gone` is a service, and how many of its processes have left that neighbourhood unrecorded.
    """
    is_dependent = tables.dependent[link] == service
    peer = signed(tables.needed[link] if is_dependent else tables.dependent[link])
    is_there = beside(tables.in_neighbourhood, roster, peer, machine) > gone[1] * (peer == gone[0])
    return int(is_dependent) - int(is_there)


@kernel
def change(
    tables: Dependencies,
    roster: Roster,
    price: Integers,
    service: int,
    route: tuple[int, int],
    other: int,
) -> int:
    """The price of what a process breaks, less what it mends, on its route between two machines.

    A process of the service `other` counts as having taken the opposite route already.
    """
    source, target = route
    enters, leaves = enters_and_leaves(tables.in_neighbourhood, roster, service, source, target)
    total = 0
    if enters or leaves:
        for position in range(tables.links.start[service], tables.links.start[service + 1]):
            link = signed(tables.links.items[position])
            if enters:
                breaks = _breaks_by_entering(tables, roster, link, service, target, (other, 1))
                total += breaks * price[link]
            if leaves:
                mends = _breaks_by_entering(tables, roster, link, service, source, (other, -1))
                total -= mends * price[link]
    return total


@kernel
def relocate(tables: Dependencies, roster: Roster, service: int, source: int, target: int) -> int:
    """Update the tables and return the change in the number of violations."""
    enters, leaves = enters_and_leaves(tables.in_neighbourhood, roster, service, source, target)
    total = 0
    if enters or leaves:
        for position in range(tables.links.start[service], tables.links.start[service + 1]):
            link, breaks = signed(tables.links.items[position]), 0
            if enters:
                breaks += _breaks_by_entering(tables, roster, link, service, target, (NOBODY, 0))
            if leaves:
                breaks -= _breaks_by_entering(tables, roster, link, service, source, (NOBODY, 0))
            if breaks:
                tables.broken[link] += breaks
                tables.involved[tables.dependent[link]] += breaks
                tables.involved[tables.needed[link]] += breaks
                total += breaks
    census.relocate(tables.in_neighbourhood, service, source, target)
    return total
