"""How much room a pod takes, as the scheduler counts it."""

import math
import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache

import msgspec

from roadef_ray.basics.errors import InputError
from roadef_ray.cluster.amounts import exact_text, parse_amount
from roadef_ray.platforms.kubernetes.objects import (
    Container,
    ContainerStatus,
    Pod,
    PodSpec,
    PodStatus,
    Quantities,
    Resources,
)

# In billionths, the finest that Kubernetes knows. `|` takes the larger amount of each resource.
Amounts = Counter[str]

_BILLION = 10**9
# Kubernetes writes fewer spellings than a cluster file may have.
_QUANTITY = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?([numkMGTPE]|[KMGTPE]i)?")


@lru_cache(maxsize=2**14)
def _billionths(quantity: str) -> int:
    if not _QUANTITY.fullmatch(quantity):
        raise ValueError(f"expected a quantity such as 500m or 2Gi, found {quantity[:30]!r}")
    return math.ceil(parse_amount(quantity).value * _BILLION)


def amounts(quantities: Quantities) -> Amounts:
    """Raises `ValueError`."""
    return Counter({name: _billionths(str(value)) for name, value in quantities.items()})


def amounts_of(owner: str, quantities: Quantities) -> Amounts:
    try:
        return amounts(quantities)
    except ValueError as error:
        raise InputError(f"{owner}: {error}") from None


def units(resource: str, billionths: int) -> int:
    """The scheduler rounds CPUs up to thousandths, and all else to whole numbers."""
    return -(-billionths * (1000 if resource == "cpu" else 1) // _BILLION)


@lru_cache(maxsize=2**14)
def amount_text(resource: str, billionths: int) -> str:
    whole = units(resource, billionths)
    if resource == "cpu":
        return f"{whole}m"
    is_bytes = resource in ("memory", "ephemeral-storage") or resource.startswith("hugepages-")
    return exact_text(Fraction(whole), "binary" if is_bytes else "plain")


class Requests:
    """Replicas ask for the same, so each request is worked out once."""

    def __init__(self) -> None:
        self._known: dict[bytes, Amounts] = {}

    def of(self, pod: Pod) -> Amounts:
        spec, status = pod.spec, pod.status
        asked = spec.containers, spec.init_containers, spec.resources, spec.overhead
        if (key := msgspec.json.encode((asked, status))) not in self._known:
            try:
                self._known[key] = _request(spec, status)
            except ValueError as error:
                raise InputError(f"{pod.name}: {error}") from None
        return self._known[key]


def _request(spec: PodSpec, status: PodStatus) -> Amounts:
    statuses = {
        each.name: each for each in status.container_statuses + status.init_container_statuses
    }
    is_refused = status.resize == "Infeasible" or any(
        each.type == "PodResizePending" and each.reason == "Infeasible"
        for each in status.conditions
    )

    def of(container: Container) -> Amounts:
        return _during_resize(container.resources, statuses.get(container.name), is_refused)

    total, peak = Amounts(), Amounts()
    for container in spec.init_containers:
        if container.is_sidecar:
            total += of(container)
        else:
            peak |= total + of(container)
    for container in spec.containers:
        total += of(container)
    total |= peak
    if spec.resources:
        whole = _during_resize(spec.resources, status, is_refused)
        for name in spec.resources.requests:
            total[name] = whole[name]
    if claimed := status.extended_resource_claim_status:
        for each in claimed.request_mappings:
            del total[each.resource_name]
    return total + amounts(spec.overhead | {"pods": 1})


def _during_resize(
    asked: Resources | None, status: ContainerStatus | PodStatus | None, is_refused: bool
) -> Amounts:
    wanted = amounts(asked.requests if asked else {})
    if not status or not (status.resources or status.allocated_resources):
        return wanted
    held = amounts(status.allocated_resources)
    held |= amounts(status.resources.requests if status.resources else {})
    # A resize concerns only CPU and memory, and the status may name nothing else.
    return Counter({**wanted, **held}) if is_refused else wanted | held
