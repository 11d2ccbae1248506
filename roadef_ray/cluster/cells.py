"""Checking the single values of a cluster, which may come from YAML, a spreadsheet or Python."""

import numbers
import re
import reprlib
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, TypeVar

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError

Value = TypeVar("Value")
Place = tuple[str | int, ...]

_YES, _NO = ("true", "yes", "y", "on", "x", "1"), ("false", "no", "n", "off", "0")


def at(place: Place, parse: Callable[[Any], Value], value: object) -> Value:
    try:
        return parse(value)
    except ValueError as error:
        raise SettingError(place, str(error)) from None


def is_blank(value: object) -> bool:
    """A data frame's empty cell is a NaN."""
    return value is None or value == "" or (isinstance(value, float) and value != value)


def name(value: object) -> str:
    is_text = isinstance(value, str | numbers.Integral) and not isinstance(value, bool)
    if not is_text or not str(value).strip():
        raise ValueError(f"expected a name, found {'none' if is_blank(value) else _shown(value)}")
    return str(value).strip()


def names(value: object) -> frozenset[str]:
    """A list, or one cell with commas, semicolons, bars or spaces between the names."""
    if is_blank(value):
        return frozenset()
    if isinstance(value, list | tuple | set | frozenset):
        return frozenset(map(name, value))
    return frozenset(re.findall(r"[^\s,;|\[\]'\"]+", name(value)))


def is_names(value: object) -> bool:
    try:
        names(value)
    except ValueError:
        return False
    return True


def is_flag(value: object) -> bool:
    return is_blank(value) or _word(value) in _YES + _NO


def flag(value: object) -> bool:
    if not is_flag(value):
        raise ValueError(f"expected true or false, found {_shown(value)}")
    return _word(value) in _YES


def count(least: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        text = str(value) if isinstance(value, str | numbers.Real) else ""
        found = re.fullmatch(r"\+?(\d{1,9})(\.0*)?", text.strip(), re.ASCII)
        if not found or int(found[1]) < least:
            raise ValueError(f"expected a whole number from {least} up, found {_shown(value)}")
        return int(found[1])

    return parse


def choice(valid: tuple[str, ...]) -> Callable[[object], Any]:
    def parse(value: object) -> str:
        if (word := name(value).lower()) not in valid:
            raise ValueError(f"unknown value {_shown(value)}; {suggestion(word, valid)}")
        return word

    return parse


def scope(value: object) -> str:
    """What counts as a place."""
    if (text := name(value)).startswith("label:") and text != "label:" and "=" not in text:
        return text
    valid = ("machine", "location", "neighbourhood", "label:KEY")
    return str(choice(valid)(text.replace("neighborhood", "neighbourhood")))


def moment(value: object) -> datetime | None:
    """Without a zone, it is in UTC."""
    if is_blank(value):
        return None
    try:
        time = datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"expected a time as 2026-03-01T12:00Z, found {_shown(value)}") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _word(value: object) -> str:
    return str(value).lower() if isinstance(value, str | numbers.Integral) else _shown(value)


def _shown(value: object) -> str:
    return reprlib.repr(value)
