"""Exact amounts and shares, as people write them."""

import numbers
import re
import reprlib
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

Style = Literal["plain", "binary", "decimal"]

_PREFIXES = "kmgtpe"
_SMALL = {"n": Fraction(1, 10**9), "u": Fraction(1, 10**6), "m": Fraction(1, 10**3)}
_AMOUNT = re.compile(r"\+?([\d.,][\d.,\s'\u2019_]*?)([eE][-+]?\d{1,3})?\s*([A-Za-z]*)", re.ASCII)
# Most amounts of a large table: they need none of the checks.
_BARE = re.compile(r"\d{1,25}(\.\d{1,25})?", re.ASCII)
_SPACED = re.compile(r"\d{1,3}([\s'\u2019_]\d{3})+([.,]\d+)?")
_MAY_BE_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMALS = re.compile(r"\d+([.,])\d+(?![\d,.])")
_LONGEST = 80
_LARGEST, _FINEST = 10**30, 10**45


class Amount(NamedTuple):
    value: Fraction
    style: Style  # whether it had a suffix for bytes
    is_milli: bool = False
    text: str = ""  # as it was written; a number from Python has none


def decimal_mark(text: str) -> str | None:
    """The comma or point, if a cell can only be read with that as the decimal mark."""
    found = _DECIMALS.match(text)
    return found[1] if found and not _MAY_BE_GROUPED.fullmatch(found[0]) else None


def may_be_grouped(text: str) -> bool:
    """Whether its one comma or point could as well set off the thousands."""
    found = _DECIMALS.match(text)
    return bool(found and _MAY_BE_GROUPED.fullmatch(found[0]))


def is_amount(value: object) -> bool:
    """With either decimal mark."""
    try:
        parse_amount(value, decimal_comma="," in str(value))
    except ValueError:
        return False
    return True


def parse_amount(value: object, *, decimal_comma: bool = False) -> Amount:
    """Raises `ValueError`. `decimal_comma` says that other cells of the file have one."""
    if type(value) is str and not decimal_comma and _BARE.fullmatch(value):
        return Amount(Fraction(Decimal(value)), "plain", text=value)
    shown = reprlib.repr(value)
    if isinstance(value, Fraction) and value >= 0:
        return Amount(value, "plain")
    is_scalar = isinstance(value, str | numbers.Real | Decimal) and not isinstance(value, bool)
    text = " ".join(str(value).split()) if is_scalar else ""
    found = _AMOUNT.fullmatch(text) if len(text) <= _LONGEST else None
    if not found:
        raise ValueError(f"expected an amount from 0 up, such as 4, 500m or 64Gi, found {shown}")
    digits, exponent, suffix = found.groups("")
    factor, style = _suffix(suffix, shown)
    number = Fraction(Decimal(_plain_digits(digits.strip(), decimal_comma) + exponent)) * factor
    if number > _LARGEST or number.denominator > _FINEST:
        raise ValueError(f"expected at most 1e30, with at most 45 decimals, found {shown}")
    return Amount(number, style, suffix == "m", text if isinstance(value, str) else "")


def _suffix(suffix: str, shown: str) -> tuple[Fraction, Style]:
    if not suffix or suffix in _SMALL:
        return _SMALL.get(suffix, Fraction(1)), "plain"
    if not (found := re.fullmatch(rf"([{_PREFIXES}])(i?)b?|b", suffix.lower())):
        raise ValueError(f"unknown unit in {shown}; use one such as m, Mi, Gi, GiB, GB or TB")
    power = _PREFIXES.index(found[1]) + 1 if found[1] else 0
    return (Fraction(1024**power), "binary") if found[2] else (Fraction(1000**power), "decimal")


def _plain_digits(digits: str, decimal_comma: bool) -> str:
    if _MAY_BE_GROUPED.fullmatch(digits) and ("," in digits) != decimal_comma:
        whole, decimals = re.sub("[.,]", "", digits), re.sub("[.,]", ".", digits)
        raise ValueError(f"{digits!r} is ambiguous; write {whole} or {decimals}0")
    if _SPACED.fullmatch(digits):
        digits = re.sub(r"[^\d.,]", "", digits)
    if re.fullmatch(r"\d+[.,]?\d*|[.,]\d+", digits):
        return digits.replace(",", ".")
    for group, mark in (",.", ".,"):
        if re.fullmatch(rf"\d{{1,3}}([{group}]\d{{3}})+([{mark}]\d+)?", digits):
            return digits.replace(group, "").replace(mark, ".")
    raise ValueError(f"expected a number such as 1234.5, found {digits!r}")


def parse_share(value: object) -> Fraction:
    """`90%` or `0.9`."""
    text = value.strip() if isinstance(value, str) else value
    is_percent = isinstance(text, str) and text.endswith("%")
    try:
        amount = parse_amount(str(text)[:-1] if is_percent else text)
    except ValueError:
        amount = None
    if not amount or amount.style != "plain" or amount.is_milli or amount.value > 100:
        raise ValueError(f"expected a share from 0% to 100%, found {reprlib.repr(value)}")
    if not is_percent and amount.value > 1:
        raise ValueError(f"{text} is ambiguous as a share; write {text}%")
    return amount.value / 100 if is_percent else amount.value


def exact_text(value: Fraction, style: Style = "plain") -> str:
    """Text that reads back as the same amount."""
    for power in range(len(_PREFIXES) if value and style != "plain" else 0, 0, -1):
        scaled = value / (1024 if style == "binary" else 1000) ** power
        if scaled >= 1 and (100 * scaled).denominator == 1:
            return exact_text(scaled) + _PREFIXES[power - 1].upper() + "Bi"[style == "binary"]
    places = next((n for n in range(46) if 10**n % value.denominator == 0), 45)
    digits = str(round(value * 10**places)).rjust(places + 1, "0")
    return f"{digits[:-places]}.{digits[-places:]}" if places else digits


def short_text(value: Fraction, style: Style) -> str:
    """Rounded, for people."""
    base = 1024 if style == "binary" else 1000
    for power in range(len(_PREFIXES) if style != "plain" else 0, 0, -1):
        if value >= base**power:
            unit = _PREFIXES[power - 1].upper() + "Bi"[style == "binary"]
            return f"{float(value / base**power):.4g}{unit}"
    return f"{float(value):,.0f}" if value >= 10_000 else f"{float(value):.4g}"
