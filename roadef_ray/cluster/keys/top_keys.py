"""Small keys at the top of a cluster file, and values there that parse and yet look unmeant."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import exact_text, parse_amount
from roadef_ray.cluster.keys.measures import is_bare_beside, thousandths_of_bytes
from roadef_ray.cluster.keys.tables import by_plain_key
from roadef_ray.cluster.model import Machine, Nouns, Pace, Resource
from roadef_ray.cluster.warnings import InputWarning, and_more, quoted

# Proxmox and others state a factor of 1.5 as 150.
_LEAST_PERCENTAGE = 50


def read_pace(given: object) -> Pace:
    example = "limits, as in {cluster: 6, machine: 2}"
    return Pace(**_read("moves_at_once", example, Pace._fields, cells.count(1), given))


def read_nouns(given: object) -> Nouns:
    example = "words, as in {process: guest, machine: node}"
    return Nouns(**_read("nouns", example, Nouns._fields, cells.name, given))


def _read(
    title: str, example: str, keys: Sequence[str], parse: Callable[[object], Any], given: object
) -> dict[str, Any]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise SettingError((title,), f"expected {example}")
    values = {}
    for key, value in by_plain_key(given, (title,)).items():
        if key not in keys:
            raise SettingError((title, key), f"unknown key; {suggestion(key, keys)}")
        if value is not None:
            values[key] = cells.at((title, key), parse, value)
    return values


def check_shares(tolerance: object, ceiling: Sequence[Fraction]) -> Iterator[InputWarning]:
    if str(tolerance).strip() == "1":
        yield InputWarning(("tolerance",), "1 is read as 100%; write 100% or 1%")
    if low := [100 * share for share in ceiling if 0 < 100 * share < 1]:
        read, meant = exact_text(low[0]), exact_text(100 * low[0])
        yield InputWarning(("ceiling",), f"{read}% leaves almost no room; did you mean {meant}%?")


def check_reserved(
    given: Mapping[str, object], resources: Sequence[Resource], machines: Sequence[Machine]
) -> Iterator[InputWarning]:
    values = by_plain_key(given, ("reserved",))
    for number, (name, unit, style, _) in enumerate(resources):
        if name not in values:
            continue
        place, amount = ("reserved", name), parse_amount(values[name])
        if style != "plain" and (cause := thousandths_of_bytes(amount)):
            raise SettingError(place, cause)
        sizes = {each.name: each.size[number] * unit for each in machines if each.size[number]}
        if used_up := [machine for machine, size in sizes.items() if size <= amount.value]:
            yield InputWarning(place, f"leaves nothing of {quoted(used_up[0])}{and_more(used_up)}")
        elif style != "plain" and is_bare_beside(amount, max(sizes.values(), default=Fraction())):
            yield InputWarning(
                place, f"{quoted(values[name])} has no unit, so it is tiny; give it one"
            )


def check_overcommit(given: Mapping[str, object]) -> Iterator[InputWarning]:
    for name, value in by_plain_key(given, ("overcommit",)).items():
        place, factor = ("overcommit", name), parse_amount(value)
        if factor.style != "plain" or factor.is_milli:
            raise SettingError(place, f"expected a factor such as 1.5, found {quoted(value)}")
        if factor.value >= _LEAST_PERCENTAGE:
            meant = exact_text(factor.value / 100)
            yield InputWarning(place, f"is read as a factor; if {value}% is meant, write {meant}")
