"""A resource's two columns as whole numbers, and the amounts in them that look misread."""

import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster.amounts import Amount, Style, decimal_mark, may_be_grouped
from roadef_ray.cluster.keys.tables import Table
from roadef_ray.cluster.model import Resource
from roadef_ray.cluster.warnings import and_more, quoted

# Kubernetes itself writes 1.2Gi as 1288490188800m.
_MOST_SUSPECT_BYTES = 10**5
# Beside gigabytes, a bare number below this is more likely in KiB, MiB or GiB than in bytes.
_LEAST_BARE_BYTES = 2**26
# Read as thousands, an amount this far below the largest would be of the same order.
_FAR_BELOW = 250


class _Column:
    def __init__(self, table: Table, key: str, fallback: str = "") -> None:
        self.table, self.key, self.amounts = table, key, table.amounts(key)
        if fallback not in ("", key):
            pairs = zip(self.amounts, table.amounts(fallback), strict=True)
            self.amounts = [own or other for own, other in pairs]
        self.distinct = {id(amount): amount for amount in self.amounts if amount}

    def where(self, holds: Callable[[Amount], object]) -> list[tuple[int, Amount]]:
        found = {key for key, amount in self.distinct.items() if holds(amount)}
        rows = enumerate(self.amounts if found else ())
        return [(row, amount) for row, amount in rows if amount and id(amount) in found]

    def warn(self, cases: list[tuple[int, Amount]], cause: Callable[[Amount], str]) -> None:
        for row, amount in cases[:1]:
            shown = quoted(amount.text or amount.value)
            self.table.warn(row, self.key, f"{shown} {cause(amount)}{and_more(cases)}")


def measure(
    name: str, machines: Table, processes: Table, key: str
) -> tuple[Resource, list[int], list[int]]:
    """A resource with the largest unit that is exact, and its capacities and requirements.

    The processes have it under `key`, or else under its name.
    """
    columns = _Column(machines, name), _Column(processes, key, name)
    distinct = columns[0].distinct | columns[1].distinct
    style: Style = next(
        (each.style for each in distinct.values() if each.style != "plain"), "plain"
    )
    values = [amount.value for amount in distinct.values()]
    step = math.gcd(*(value.numerator for value in values)) or 1
    parts = math.lcm(*(value.denominator for value in values))
    unit = Fraction(step, parts)
    whole = {id(None): 0} | {
        key: (value.numerator // step) * (parts // value.denominator)
        for key, value in zip(distinct, values, strict=True)
    }
    capacities, requirements = ([whole[id(each)] for each in c.amounts] for c in columns)
    if style != "plain":
        _refuse_thousandths_of_bytes(columns)
        _check_bare_numbers(columns)
    elif max(capacities) * unit >= 1000 and 1000 * max(requirements, default=0) <= max(capacities):
        _check_thousandths(*columns)
    _check_decimal_marks(*columns)
    return Resource(name, unit, style), capacities, requirements


def check_move_costs(processes: Table) -> None:
    if "move_cost" in processes.first_row:
        _check_decimal_mark(_Column(processes, "move_cost"), 0)


def thousandths_of_bytes(amount: Amount) -> str:
    """Why an amount of a resource in bytes is refused, if it is."""
    if not (amount.is_milli and 0 < amount.value < _MOST_SUSPECT_BYTES):
        return ""
    number = amount.value * 1000
    return f"{number}m is ambiguous: m means thousandths; write {number}Mi or {number}MB"


def is_bare_beside(amount: Amount, large: Fraction) -> bool:
    """Whether it seems to lack a unit, in a resource of which `large` has one."""
    is_small = amount.style == "plain" and 0 < amount.value < _LEAST_BARE_BYTES
    return is_small and large >= 10**6 and large >= 16 * amount.value


def _refuse_thousandths_of_bytes(columns: Sequence[_Column]) -> None:
    for column in columns:
        for row, amount in column.where(thousandths_of_bytes):
            raise SettingError((column.table.title, row, column.key), thousandths_of_bytes(amount))


def _check_bare_numbers(columns: Sequence[_Column]) -> None:
    amounts = (amount for column in columns for amount in column.distinct.values())
    suffixed = [each for each in amounts if each.style != "plain"]
    large = max(suffixed, key=lambda each: each.value)
    cause = f"has no unit, so it is tiny beside {quoted(large.text)}; give every amount its unit"
    for column in columns:
        cases = column.where(lambda each: is_bare_beside(each, large.value))
        bare = (each.value for each in column.distinct.values() if each.style == "plain")
        if cases and max(bare) >= _LEAST_BARE_BYTES:
            # The column counts bytes, so a few million of them are no surprise.
            cases = [(row, amount) for row, amount in cases if amount.value < 10**6]
        column.warn(cases, lambda _: cause)


def _check_thousandths(machines: _Column, processes: _Column) -> None:
    if not any(amount.is_milli for amount in machines.distinct.values()):
        cause = "is in thousandths, and the machines' amounts are not; give every amount its unit"
        processes.warn(processes.where(lambda amount: amount.is_milli), lambda _: cause)


def _check_decimal_marks(machines: _Column, processes: _Column) -> None:
    """4,096 and 4.096 are a few or a few thousand, by the writer's country."""
    columns = machines, processes
    if not any(may_be_grouped(a.text) for column in columns for a in column.distinct.values()):
        return
    largest = [
        max((a.value for a in column.distinct.values() if not may_be_grouped(a.text)), default=0)
        for column in columns
    ]
    least_likely = Fraction(max(largest), _FAR_BELOW)
    _check_decimal_mark(machines, max(least_likely, largest[1]))
    _check_decimal_mark(processes, least_likely)


def _check_decimal_mark(column: _Column, least_likely: Fraction | int) -> None:
    table = column.table
    mark = "," if table.decimal_comma else "."
    if {decimal_mark(amount.text) for amount in column.distinct.values()} - {None} == {mark}:
        return
    is_guess = table.shown_marks != {mark} and (table.decimal_comma or table.has_semicolons)
    cases = column.where(lambda a: may_be_grouped(a.text) and (is_guess or a.value < least_likely))
    column.warn(cases, _both_readings)


def _both_readings(amount: Amount) -> str:
    thousands = re.sub("[.,]", "", amount.text)
    decimals = re.sub(r"[.,](\d+)", r".\g<1>0", amount.text)
    return f"is read as {decimals}, and not as {thousands}; write the one that you mean"
