"""`reserved`, `overcommit` and `measured`. A capacity is (size - reserved) x factor."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import parse_amount
from roadef_ray.cluster.keys.changes import resources_among
from roadef_ray.cluster.keys.measures import measure
from roadef_ray.cluster.keys.tables import Table, plain_key
from roadef_ray.cluster.model import Resource

ByResource = dict[str, Fraction]


class Measured(NamedTuple):
    """A resource's columns, in a unit that is fine enough to keep them exact."""

    resource: Resource
    sizes: list[int]
    full: list[int]
    capacities: list[int]
    requirements: list[int]


def read_reserved(given: object, resources: Sequence[str]) -> ByResource:
    return _by_resource("reserved", "{memory: 4Gi}", given, resources)


def read_overcommit(given: object, resources: Sequence[str]) -> ByResource:
    factors = _by_resource("overcommit", "{cpu: 4}", given, resources)
    for name in (name for name, factor in factors.items() if not factor):
        raise SettingError(("overcommit", name), "expected a factor above 0")
    return factors


def use_columns(resources: list[str], measured: object) -> dict[str, int]:
    """The processes' columns of real use, each with the position of its resource."""
    names = resources_among(resources, "measured", measured)
    for name in (name for name in names if f"{name}_used" in resources):
        raise SettingError(("measured",), f"{name}_used is a resource; only processes may have it")
    return {f"{name}_used": resources.index(name) for name in names}


def requested(
    name: str, machines: Table, processes: Table, reserved: ByResource, overcommit: ByResource
) -> Measured:
    amounts = measure(name, machines, processes, name)
    return _usable(*amounts, reserved.get(name, 0), overcommit.get(name, 1))


def in_use(
    key: str,
    position: int,
    resources: Sequence[str],
    machines: Table,
    processes: Table,
    reserved: ByResource,
) -> Measured:
    """Real use is no hard limit, so each machine has the capacity for all of it."""
    name = resources[position]
    usable = _usable(*measure(name, machines, processes, key), reserved.get(name, 0), 1)
    room = [max(sum(usable.requirements), *usable.full)] * len(machines)
    resource = usable.resource._replace(name=key, measures=position)
    return usable._replace(resource=resource, sizes=room, capacities=room)


def _usable(
    resource: Resource,
    sizes: list[int],
    requirements: list[int],
    reserved: Fraction | int,
    factor: Fraction | int,
) -> Measured:
    if not reserved and factor == 1:
        return Measured(resource, sizes, sizes, sizes, requirements)
    kept = reserved / resource.unit
    exact = {size: max(Fraction(0), size - kept) * factor for size in set(sizes)}
    finer = math.lcm(*(capacity.denominator for capacity in exact.values()))
    capacities = [int(exact[size] * finer) for size in sizes]
    return Measured(
        resource._replace(unit=resource.unit / finer),
        [size * finer for size in sizes],
        capacities,
        capacities,
        [amount * finer for amount in requirements],
    )


def _by_resource(title: str, example: str, given: object, resources: Sequence[str]) -> ByResource:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise SettingError((title,), f"expected a value for each resource, as in {example}")
    values = {}
    for key, value in given.items():
        if plain_key(key) not in resources:
            raise SettingError((title, str(key)), f"unknown resource; {suggestion(key, resources)}")
        values[plain_key(key)] = cells.at((title, str(key)), parse_amount, value).value
    return values
