"""The tables of machines and processes: which columns there are, and what they mean."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from roadef_ray.basics.names import lookalike, suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import Amount, Style, parse_amount
from roadef_ray.cluster.model import Resource

KEYS = {
    "machines": ("name", "location", "neighbourhood", "state", "labels"),
    "processes": (
        "name",
        "machine",
        "service",
        "needs",
        "pinned",
        "move_cost",
        "groups",
        "prefers",
        "daemon",
    ),
}
MOST = {"machines": 100_000, "processes": 2_000_000, "resources": 32}
_OTHER_SPELLINGS = {"neighborhood": "neighbourhood"}
# Kubernetes itself writes 1.2Gi as 1288490188800m.
_MOST_SUSPECT_BYTES = 10**5


class Sheet(list[dict[str, str]]):
    """Rows from a CSV file, which may have columns that mean nothing here."""

    path: str
    header_line: int
    lines: list[int]
    decimal_comma: bool


def plain_key(key: object) -> str:
    plain = re.sub(r"[\s-]+", "_", str(key).strip().lower())
    return _OTHER_SPELLINGS.get(plain, plain)


class Table:
    """Columns by their plain names."""

    def __init__(self, title: str, rows: Any) -> None:
        if isinstance(rows, str | bytes | Mapping) or not isinstance(rows, Iterable):
            raise SettingError((title,), "expected a list of rows, each with a name")
        self.title, self.is_sheet = title, isinstance(rows, Sheet)
        self.decimal_comma = isinstance(rows, Sheet) and rows.decimal_comma
        self._rows: Sequence[Mapping[Any, Any]] = list(rows)
        if len(self._rows) > MOST[title]:
            raise SettingError((title,), f"expected at most {MOST[title]:,}, found {len(self):,}")
        self._spellings: dict[str, list[Any]] = {}
        self.first_row: dict[str, int] = {}
        for position, row in enumerate(self._rows[:1] if self.is_sheet else self._rows):
            self._learn_keys(position, row)

    def __len__(self) -> int:
        return len(self._rows)

    def column(self, key: str) -> list[Any]:
        values: list[Any] = [None] * len(self)
        for spelling in self._spellings.get(key, ()):
            values = [row.get(spelling, old) for row, old in zip(self._rows, values, strict=True)]
        return values

    def parsed(self, key: str, parse: Any, default: Any = None) -> list[Any]:
        """Each distinct text is parsed once, since most of a large table repeats."""
        known: dict[str, Any] = {}
        values = self.column(key)
        for position, value in enumerate(values):
            if type(value) is str and value in known:
                values[position] = known[value]
            elif cells.is_blank(value):
                values[position] = default
            else:
                values[position] = cells.at((self.title, position, key), parse, value)
                if type(value) is str:
                    known[value] = values[position]
        return values

    def amounts(self, key: str) -> list[Amount | None]:
        return self.parsed(key, lambda v: parse_amount(v, decimal_comma=self.decimal_comma))

    def names(self) -> dict[str, int]:
        positions: dict[str, int] = {}
        for position, value in enumerate(self.column("name")):
            name = cells.at((self.title, position, "name"), cells.name, value)
            if positions.setdefault(name, position) != position:
                cause = f"{name!r} is already the name of row {positions[name] + 1}; rename one"
                raise SettingError((self.title, position, "name"), cause)
        return positions

    def refuse_unknown_keys(self, resources: Sequence[str], *, may_have_extras: bool) -> None:
        """Even among extra columns, one that looks like a slip is refused."""
        valid = [*KEYS[self.title], *resources]
        for key, position in self.first_row.items():
            if key not in valid:
                given = set(map(plain_key, self._rows[position]))
                slip = lookalike(key, (each for each in valid if each not in given))
                if slip or not (may_have_extras or self.is_sheet):
                    raise self.unknown_key(key, valid)

    def unknown_key(self, key: str, valid: Sequence[str]) -> SettingError:
        place = (self.title, -1 if self.is_sheet else self.first_row[key], key)
        hint = "; if it is neither a slip nor a resource, list the `resources`"
        return SettingError(place, f"unknown key; {suggestion(key, valid)}{hint}")

    def _learn_keys(self, position: int, row: Any) -> None:
        if not isinstance(row, Mapping):
            raise SettingError((self.title, position), "expected keys such as name")
        plain = {plain_key(key): key for key in row}
        if len(plain) < len(row):
            raise SettingError((self.title, position), "a key is given twice, in two spellings")
        for key, spelling in plain.items():
            self.first_row.setdefault(key, position)
            if spelling not in self._spellings.setdefault(key, []):
                self._spellings[key].append(spelling)


def resource_names(machines: Table, processes: Table, listed: object) -> list[str]:
    others = [key for key in machines.first_row if key not in KEYS["machines"]]
    if listed is None:
        names = [key for key in others if key in processes.first_row or _is_spare(machines, key)]
    else:
        wanted = listed if isinstance(listed, list | tuple) else [listed]
        names = [plain_key(cells.at(("resources",), cells.name, each)) for each in wanted]
        for name in names:
            if name not in others:
                cause = f"the machines have no {name!r}; {suggestion(name, others)}"
                raise SettingError(("resources",), cause)
    if len(names := list(dict.fromkeys(names))) > MOST["resources"]:
        raise SettingError(("resources",), f"expected at most {MOST['resources']}; list them")
    for table in (machines, processes):
        table.refuse_unknown_keys(names, may_have_extras=listed is not None)
    if processes.is_sheet and len(processes) and not set(names) & set(processes.first_row):
        cause = f"expected a column for a resource of the machines ({', '.join(names) or 'none'})"
        raise SettingError(("processes", -1), cause)
    return names


def _is_spare(machines: Table, key: str) -> bool:
    """Whether a column that no process uses is a resource, and not a remark or a slip."""
    column = machines.column(key)
    row = next((n for n, value in enumerate(column) if not cells.is_blank(value)), None)
    if row is None:
        return False
    absent = [
        other
        for other in dict.fromkeys([*KEYS["machines"], *machines.first_row])
        if machines.first_row.get(other, 0) <= row or other in KEYS["machines"]
        if cells.is_blank(machines.column(other)[row])
    ]
    try:
        machines.amounts(key)
    except SettingError:
        return False
    return not lookalike(key, absent)


def measure(name: str, machines: Table, processes: Table) -> tuple[Resource, list[int], list[int]]:
    """A resource with the largest unit that is exact, and its capacities and requirements."""
    columns = machines.amounts(name), processes.amounts(name)
    distinct = {id(amount): amount for column in columns for amount in column if amount}
    style: Style = next(
        (each.style for each in distinct.values() if each.style != "plain"), "plain"
    )
    for table, column in zip((machines, processes), columns, strict=True):
        for position, amount in enumerate(column if style != "plain" else ()):
            if amount and amount.is_milli and 0 < amount.value < _MOST_SUSPECT_BYTES:
                number = amount.value * 1000
                cause = (
                    f"{number}m is ambiguous: m means thousandths; write {number}Mi or {number}MB"
                )
                raise SettingError((table.title, position, name), cause)
    values = [amount.value for amount in distinct.values()]
    unit = Fraction(
        math.gcd(*(value.numerator for value in values)) or 1,
        math.lcm(*(value.denominator for value in values)),
    )
    whole = {id(None): 0} | {key: int(amount.value / unit) for key, amount in distinct.items()}
    capacities, requirements = ([whole[id(amount)] for amount in column] for column in columns)
    return Resource(name, unit, style), capacities, requirements
