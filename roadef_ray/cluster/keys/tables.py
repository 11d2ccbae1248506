"""The tables of machines and processes, as columns that parse their cells."""

import copy
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import Amount, decimal_mark, parse_amount
from roadef_ray.cluster.warnings import InputWarning

# Before these were keys, a file could have such a column as a resource, or have it ignored.
LATER_KEYS = ("groups", "prefers", "daemon")
# These are spelled so that no older file has them, and no other column is taken for a slip of one.
RARE_KEYS = {
    "machines": ("never_empty",),
    "processes": (
        *("own_labels", "released_by", "restart_needs"),
        *("move_downtime", "move_state", "switched_off"),
    ),
}
USUAL_KEYS = {
    "machines": ("name", "location", "neighbourhood", "state", "labels"),
    "processes": ("name", "machine", "service", "needs", "pinned", "move_cost", *LATER_KEYS),
}
KEYS = {title: keys + RARE_KEYS[title] for title, keys in USUAL_KEYS.items()}
MOST = {"machines": 100_000, "processes": 2_000_000, "resources": 32}
# The position of a sheet's header among its rows.
HEADER = -1
_OTHER_SPELLINGS = {"neighborhood": "neighbourhood"}


class Sheet(NamedTuple):
    """The cells of a CSV file, which may have columns that mean nothing here."""

    columns: dict[str, list[str]]
    separator: str
    path: str
    header_line: int
    lines: list[int]
    warnings: list[str]


def plain_key(key: object) -> str:
    plain = re.sub(r"[\s-]+", "_", str(key).strip().lower())
    return _OTHER_SPELLINGS.get(plain, plain)


def by_plain_key(given: Mapping[Any, Any], place: cells.Place) -> dict[str, Any]:
    """Two spellings of a key may not disagree."""
    plain: dict[str, Any] = {}
    for spelling, value in given.items():
        if plain.get(key := plain_key(spelling)) is None:
            plain[key] = value
        elif value is not None and value != plain[key]:
            raise SettingError((*place, str(spelling)), "is given twice, in two spellings")
    return plain


def is_unnamed(key: str) -> bool:
    """A column with an empty header, as this reader or pandas calls it."""
    return bool(re.fullmatch(r"(column|unnamed:)_\d+", key))


class Table:
    """Columns by their plain names."""

    def __init__(self, title: str, rows: Any) -> None:
        if isinstance(rows, str | bytes | Mapping) or not isinstance(rows, Iterable):
            raise SettingError((title,), "expected a list of rows, each with a name")
        self.title, self.warnings = title, list[InputWarning]()
        self._sheet = rows if isinstance(rows, Sheet) else None
        self._rows: list[Mapping[Any, Any]] = [] if self._sheet else list(rows)
        if len(self) > MOST[title]:
            raise SettingError((title,), f"expected at most {MOST[title]:,}, found {len(self):,}")
        self._spellings: dict[str, list[Any]] = {}
        self.first_row: dict[str, int] = {}
        self.has_semicolons = self._sheet is not None and self._sheet.separator == ";"
        self.decimal_comma, self.shown_marks = False, set[str]()
        if self._sheet and len(self):
            self.first_row = dict.fromkeys(self._sheet.columns, HEADER)
            marks = self._decimal_marks(key for key in self.first_row if key not in KEYS[title])
            # Semicolons are what spreadsheets use where the comma is the decimal mark.
            self.decimal_comma = "," in marks or (self.has_semicolons and not marks)
        self._learn_keys()

    def __len__(self) -> int:
        return len(self._sheet.lines if self._sheet else self._rows)

    @property
    def is_sheet(self) -> bool:
        return self._sheet is not None

    def keys_of(self, row: int) -> list[str]:
        """In the order in which they were written."""
        return list(self.first_row if self._sheet else map(plain_key, self._rows[row]))

    def column(self, key: str) -> list[Any]:
        values: list[Any] = [None] * len(self)
        if self._sheet:
            return self._sheet.columns[key].copy() if key in self.first_row else values
        for spelling in self._spellings.get(key, ()):
            values = [row.get(spelling, old) for row, old in zip(self._rows, values, strict=True)]
        return values

    def filled(self, key: str) -> list[Any]:
        return [value for value in self.column(key) if not cells.is_blank(value)]

    def has_cell(self, row: int, key: str) -> bool:
        """Whether the row has the key at all, with or without a value."""
        if self._sheet:
            return key in self.first_row
        return any(spelling in self._rows[row] for spelling in self._spellings.get(key, ()))

    def without(self, keys: Collection[str]) -> "Table":
        """A view that lacks these columns, and shares its warnings with this table."""
        view = copy.copy(self)
        view.first_row = {key: row for key, row in self.first_row.items() if key not in keys}
        view._spellings = {key: each for key, each in self._spellings.items() if key not in keys}
        return view

    def warn(self, row: int, key: str, cause: str) -> None:
        self.warnings.append(InputWarning((self.title, row, key), cause))

    def parsed(self, key: str, parse: Any, default: Any = None) -> list[Any]:
        """Each distinct text or whole number is parsed once, since most of a table repeats."""
        if key not in self.first_row:
            return [default] * len(self)
        known: dict[str | int, Any] = {"": default}
        values = self.column(key)
        for position, value in enumerate(values):
            may_repeat = type(value) is str or type(value) is int
            if may_repeat and value in known:
                values[position] = known[value]
            elif cells.is_blank(value):
                values[position] = default
            else:
                values[position] = cells.at((self.title, position, key), parse, value)
                if may_repeat:
                    known[value] = values[position]
        return values

    def amounts(self, key: str) -> list[Amount | None]:
        return self.parsed(key, lambda v: parse_amount(v, decimal_comma=self.decimal_comma))

    def settle_decimal_mark(self, resources: Iterable[str]) -> None:
        """What a sheet's amounts show outweighs its separator and its other columns."""
        if self._sheet and (marks := self._decimal_marks(resources)):
            self.decimal_comma, self.shown_marks = "," in marks, marks

    def names(self) -> dict[str, int]:
        positions: dict[str, int] = {}
        for position, value in enumerate(self.column("name")):
            name = type(value) is str and value.strip()
            name = name or cells.at((self.title, position, "name"), cells.name, value)
            if positions.setdefault(name, position) != position:
                cause = f"{name!r} is already the name of row {positions[name] + 1}; rename one"
                raise SettingError((self.title, position, "name"), cause)
        return positions

    def _decimal_marks(self, keys: Iterable[str]) -> set[str]:
        """Those that cells of these columns, or of `move_cost`, cannot be read without."""
        texts = set().union(*map(self.column, self.first_row.keys() & {*keys, "move_cost"}))
        marks = (decimal_mark(text) for text in texts if "," in text or "." in text)
        return {mark for mark in marks if mark}

    def _learn_keys(self) -> None:
        seen = set()
        for position, row in enumerate(self._rows):
            if type(row) is not dict and not isinstance(row, Mapping):
                raise SettingError((self.title, position), "expected keys such as name")
            if (spellings := tuple(row)) in seen:
                continue
            seen.add(spellings)
            plain = {plain_key(key): key for key in row}
            if len(plain) < len(row):
                raise SettingError((self.title, position), "a key is given twice, in two spellings")
            for key, spelling in plain.items():
                self.first_row.setdefault(key, position)
                if spelling not in self._spellings.setdefault(key, []):
                    self._spellings[key].append(spelling)
