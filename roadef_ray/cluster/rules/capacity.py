"""`reserved` and `overcommit`: a machine's capacity is (size - reserved) x factor.

However high the factor, no process enters a machine whose own size is below its requirement.
"""

import bisect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import exact_text, parse_amount
from roadef_ray.cluster.model import Process, Resource
from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.tables import plain_key

if TYPE_CHECKING:
    from roadef_ray.cluster.rules.book import Rulebook

ByResource = dict[str, Fraction]


class Measured(NamedTuple):
    resource: Resource
    sizes: list[int]
    capacities: list[int]
    requirements: list[int]


def read_reserved(given: object, resources: Sequence[str]) -> ByResource:
    return _by_resource("reserved", "{memory: 4Gi}", given, resources)


def read_overcommit(given: object, resources: Sequence[str]) -> ByResource:
    factors = _by_resource("overcommit", "{cpu: 4}", given, resources)
    for name in (name for name, factor in factors.items() if not factor):
        raise SettingError(("overcommit", name), "expected a factor above 0")
    return factors


def written(values: ByResource, resources: Sequence[Resource] = ()) -> dict[str, str]:
    styles = {resource.name: resource.style for resource in resources}
    return {name: exact_text(value, styles.get(name, "plain")) for name, value in values.items()}


def usable(
    resource: Resource,
    sizes: list[int],
    requirements: list[int],
    reserved: ByResource,
    overcommit: ByResource,
) -> Measured:
    """In a unit that is fine enough to keep the capacities exact."""
    kept, factor = reserved.get(resource.name, 0) / resource.unit, overcommit.get(resource.name, 1)
    if not kept and factor == 1:
        return Measured(resource, sizes, sizes, requirements)
    exact = {size: max(Fraction(0), size - kept) * factor for size in set(sizes)}
    finer = math.lcm(*(capacity.denominator for capacity in exact.values()))
    return Measured(
        resource._replace(unit=resource.unit / finer),
        [size * finer for size in sizes],
        [int(exact[size] * finer) for size in sizes],
        [amount * finer for amount in requirements],
    )


@dataclass(frozen=True, eq=False)
class FitsTheSize(Allowed):
    name = "size"

    resource: str

    @classmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        for number, resource in enumerate(book.cluster.resources):
            if book.cluster.overcommit.get(resource.name, 1) > 1:
                yield from cls._in(book, number, resource.name)

    @classmethod
    def _in(cls, book: "Rulebook", resource: int, name: str) -> Iterator[Self]:
        own = [machine.size[resource] for machine in book.cluster.machines]
        steps = sorted(set(own))
        rank = np.array([bisect.bisect_left(steps, size) for size in own])

        def least_rank(process: Process) -> int:
            return bisect.bisect_left(steps, process.requirement[resource])

        for least, members in book.sorted_by(least_rank):
            yield cls(members, rank >= least, name)

    def obstacle(self, machines: str) -> str:
        return f"it needs more {self.resource} than the whole size of {machines}"

    def remedy(self, machine: str) -> str:
        return f"a machine with more {self.resource}"


def _by_resource(title: str, example: str, given: object, resources: Sequence[str]) -> ByResource:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise SettingError((title,), f"expected a value for each resource, as in {example}")
    values = {}
    for key, value in given.items():
        if plain_key(key) not in resources:
            raise SettingError((title, str(key)), f"unknown resource; {suggestion(key, resources)}")
        values[plain_key(key)] = cells.at((title, str(key)), parse_amount, value).value
    return values
