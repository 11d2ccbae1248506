"""CSV files as spreadsheets save them."""

import csv
import io
import itertools
import re
from pathlib import Path

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import read_text
from roadef_ray.cluster.amounts import decimal_mark
from roadef_ray.cluster.tables import KEYS, MOST, Sheet, plain_key

MOST_BYTES = 2**28
_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 30
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


def read_sheet(path: Path, title: str) -> Sheet:
    text = read_text(path, MOST_BYTES).content.rstrip("\x1a")
    if text.count("\n") > 2 * MOST[title]:
        raise InputError(f"{path}: has too many lines; the limit is {MOST[title]:,} {title}")
    lines = io.StringIO(text)
    sheet = Sheet()
    sheet.path, sheet.lines = str(path), []
    sheet.header_line, separator, header = _find_header(path, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    try:
        for raw in reader:
            line, row = sheet.header_line + reader.line_num, [cell.strip() for cell in raw]
            if any(row[len(header) :]):
                raise InputError(
                    f"{path}, line {line}: has more cells than the header; "
                    f"put quotes around a cell that holds {separator!r}"
                )
            if any(row) and not (row[0].startswith(("#", "```")) and not any(row[1:])):
                sheet.append(dict(itertools.zip_longest(header, row[: len(header)], fillvalue="")))
                sheet.lines.append(line)
    except csv.Error as error:
        raise InputError(f"{path}, line {sheet.header_line + reader.line_num}: {error}") from None
    if sheet and _TOTAL.fullmatch(sheet[-1]["name"]) and not sheet[-1].get("machine"):
        where = f"{path}, line {sheet.lines[-1]}"
        raise InputError(f"{where}: looks like a row of totals; delete it, or rename it")
    amounts = [key for key in header if key not in KEYS[title] or key == "move_cost"]
    marks = set(map(decimal_mark, {row[key] for key in amounts for row in sheet}))
    # Semicolons are what spreadsheets use where the comma is the decimal mark.
    sheet.decimal_comma = "," in marks or (separator == ";" and "." not in marks)
    return sheet


def _find_header(path: Path, lines: io.StringIO) -> tuple[int, str, list[str]]:
    """The first line with a cell `name` and another. It also tells the separator."""
    for number in range(1, _MOST_TITLE_LINES + 1):
        line = lines.readline()[: csv.field_size_limit()]
        for separator in _SEPARATORS:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            header = [plain_key(cell) or f"column {n}" for n, cell in enumerate(cells, start=1)]
            if "name" in header and len(header) > 1:
                for key in (key for key in header if header.count(key) > 1):
                    raise InputError(f"{path}, line {number}: has {key!r} twice; rename one")
                return number, separator, header
    raise InputError(f"{path}, line 1: expected a header such as name,cpu,memory; found none")
