"""Values at the top of a cluster file that parse, and yet look unmeant."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster.amounts import exact_text, parse_amount
from roadef_ray.cluster.doubts.doubt import Doubt, and_more, quoted
from roadef_ray.cluster.measures import is_bare_beside, thousandths_of_bytes
from roadef_ray.cluster.model import Machine, Resource
from roadef_ray.cluster.tables import by_plain_key

# Proxmox and others state a factor of 1.5 as 150.
_LEAST_PERCENTAGE = 50


def doubt_shares(tolerance: object, ceiling: Sequence[Fraction]) -> Iterator[Doubt]:
    if str(tolerance).strip() == "1":
        yield Doubt(("tolerance",), "1 is read as 100%; write 100% or 1%")
    if low := [100 * share for share in ceiling if 0 < 100 * share < 1]:
        read, meant = exact_text(low[0]), exact_text(100 * low[0])
        yield Doubt(("ceiling",), f"{read}% leaves almost no room; did you mean {meant}%?")


def doubt_reserved(
    given: Mapping[str, object], resources: Sequence[Resource], machines: Sequence[Machine]
) -> Iterator[Doubt]:
    values = by_plain_key(given, ("reserved",))
    for number, (name, unit, style) in enumerate(resources):
        if name not in values:
            continue
        place, amount = ("reserved", name), parse_amount(values[name])
        if style != "plain" and (cause := thousandths_of_bytes(amount)):
            raise SettingError(place, cause)
        sizes = {each.name: each.size[number] * unit for each in machines if each.size[number]}
        if used_up := [machine for machine, size in sizes.items() if size <= amount.value]:
            yield Doubt(place, f"leaves nothing of {quoted(used_up[0])}{and_more(used_up)}")
        elif style != "plain" and is_bare_beside(amount, max(sizes.values(), default=Fraction())):
            yield Doubt(place, f"{quoted(values[name])} has no unit, so it is tiny; give it one")


def doubt_overcommit(given: Mapping[str, object]) -> Iterator[Doubt]:
    for name, value in by_plain_key(given, ("overcommit",)).items():
        place, factor = ("overcommit", name), parse_amount(value)
        if factor.style != "plain" or factor.is_milli:
            raise SettingError(place, f"expected a factor such as 1.5, found {quoted(value)}")
        if factor.value >= _LEAST_PERCENTAGE:
            meant = exact_text(factor.value / 100)
            yield Doubt(place, f"is read as a factor; if {value}% is meant, write {meant}")
