"""`prices`: what each machine costs while it is in use. The first entry that matches counts."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import parse_amount
from roadef_ray.cluster.model import Machine
from roadef_ray.cluster.picking import is_pattern, picks
from roadef_ray.cluster.warnings import InputWarning, and_more, quoted

Prices = Mapping[str, Fraction]


def read_prices(given: object) -> Prices:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise SettingError(("prices",), 'expected machines with prices, as in {"big-*": 0.768}')
    return {
        cells.at(("prices",), cells.name, key): cells.at(("prices", str(key)), _price, value)
        for key, value in given.items()
    }


def priced(machines: tuple[Machine, ...], prices: Prices) -> tuple[Machine, ...]:
    if not prices:
        return machines
    entries = _entries(machines, prices)
    if lacking := [m.name for m, entry in zip(machines, entries, strict=True) if not entry]:
        cause = (
            f'{quoted(lacking[0])} has none{and_more(lacking)}; a last entry "*" prices the rest'
        )
        raise SettingError(("prices",), cause)
    return tuple(
        m._replace(price=prices[entry]) for m, entry in zip(machines, entries, strict=True)
    )


def check_prices(machines: Sequence[Machine], prices: Prices) -> Iterator[InputWarning]:
    used = {"*", *_entries(machines, prices)}
    if idle := [entry for entry in prices if entry not in used]:
        cause = f"prices no machine, as it matches none or an earlier entry does{and_more(idle)}"
        yield InputWarning(("prices", idle[0]), cause)


def _entries(machines: Sequence[Machine], prices: Prices) -> list[str]:
    """For each machine, the entry that counts, or an empty one."""
    ranks = {entry: rank for rank, entry in enumerate(prices)}
    patterns = list(filter(is_pattern, prices))

    def first(machine: Machine) -> str:
        matching = (each for each in patterns if picks(each, machine.name, machine.labels))
        entries = filter(ranks.__contains__, (machine.name, next(matching, "")))
        return min(entries, key=ranks.__getitem__, default="")

    return list(map(first, machines))


def _price(value: object) -> Fraction:
    try:
        amount = parse_amount(value)
    except ValueError:
        amount = None
    if not amount or amount.style != "plain" or amount.is_milli:
        raise ValueError(f"expected a number from 0 up, such as 0.768, found {quoted(value)}")
    return amount.value
