"""CSV files as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.cluster.files.text import read_with_warnings
from roadef_ray.cluster.keys.tables import KEYS, MOST, Sheet, is_unnamed, plain_key
from roadef_ray.cluster.warnings import quoted

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 30
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
# Lines that cannot be a row: a comment without a separator, a code fence, Excel's hint.
_NO_ROW = re.compile(r"[\s,;|\"]*|(#+(\s[^,;\t|]*)?|#TYPE \S+|```\w*|\"?sep=.\"?)[\s,;|]*")
_NAME = frozenset({"name", "Name", "NAME", "\ufeffname", "\ufeffName", "\ufeffNAME"})


def read_sheet(path: Path, title: str) -> Sheet:
    return _SheetReader(path, title).read()


class _SheetReader:
    def __init__(self, path: Path, title: str) -> None:
        text, self._warnings = read_with_warnings(path)
        if text.count("\n") > 2 * MOST[title]:
            raise InputError(f"{path}: has too many lines; the limit is {MOST[title]:,} {title}")
        self._path, self._title = path, title
        self._lines = io.StringIO(text.rstrip("\x1a")).readlines()
        self._header_line, self._separator = self._find_header()

    def read(self) -> Sheet:
        records = self._records()
        header = _as_header(next(records)[1])
        for key in (key for key in header if header.count(key) > 1):
            raise self._refusal(self._header_line, f"has {key!r} twice; rename one")
        width, lines = len(header), []
        cells: list[str] = []
        for line, raw in records:
            row = list(map(str.strip, raw))
            is_usual = len(row) == width and row[0][:1] not in "#`" and _NAME.isdisjoint(row)
            if is_usual or self._is_row(line, row, header):
                cells += row if is_usual else (row + [""] * width)[:width]
                lines.append(line)
        columns = {key: cells[n::width] for n, key in enumerate(header)}
        is_placed = lines and "machine" in columns and columns["machine"][-1]
        if lines and _TOTAL.fullmatch(columns["name"][-1]) and not is_placed:
            raise self._refusal(lines[-1], "looks like a row of totals; delete it, or rename it")
        warnings = self._warnings.warnings()
        return Sheet(columns, self._separator, str(self._path), self._header_line, lines, warnings)

    def _find_header(self) -> tuple[int, str]:
        """The first line with a cell `name` and another. It also tells the separator."""
        for number, line in enumerate(self._lines[:_MOST_TITLE_LINES], start=1):
            for separator in _SEPARATORS:
                header = _as_header(next(_reader([line[: csv.field_size_limit()]], separator), []))
                if "name" in header and len(header) > 1:
                    return number, separator
            if not _NO_ROW.fullmatch(line):
                self._warn(number, "is above the header, and is skipped")
        raise self._refusal(1, "expected a header such as name,cpu,memory; found none")

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """From the header on, each with the line on which it begins."""
        # Only a quote that is still open takes in the empty line at the end.
        lines = chain(self._lines[self._header_line - 1 :], ["\n"])
        reader, first = _reader(lines, self._separator), self._header_line
        try:
            for raw in reader:
                last = self._header_line + reader.line_num - 1
                if last > first:
                    self._check_quotes(first, last, raw)
                yield first, raw
                first = last + 1
        except csv.Error as error:
            raise self._refusal(first, f"{error}; is a quote never closed?") from None

    def _check_quotes(self, first: int, last: int, raw: list[str]) -> None:
        """A quote that goes on over lines takes the rows on them into one cell."""
        opening, *rest = lines = self._lines[first - 1 : last]
        taken = (line for cell in raw for line in cell.split("\n")[1:])
        takes_cells = any(self._separator in line for line in taken)
        takes_rows = takes_cells and any(self._may_be_row(line, opening) for line in rest)
        if self._is_well_quoted(lines):
            if takes_rows:
                self._warn(first, "takes the next lines into one cell; are they rows?")
            return
        is_open_to_the_end = last > len(self._lines)
        if takes_rows or (takes_cells and is_open_to_the_end):
            cause = "a quote is not closed in its row, and swallows the rows after it; close it"
            raise self._refusal(first, cause)
        if first == self._header_line and is_open_to_the_end:
            raise self._refusal(first, "a quote in the header is never closed")
        self._warn(first, "opens a quote that is not closed at the end of a cell")

    def _is_well_quoted(self, lines: list[str]) -> bool:
        try:
            next(_reader(lines, self._separator, strict=True))
        except csv.Error:
            return False
        return True

    def _may_be_row(self, line: str, opening: str) -> bool:
        _, *cells = line.split(self._separator)
        is_wide = len(cells) >= max(1, opening.count(self._separator) - 1)
        return is_wide or any(cell.strip().isdigit() for cell in cells)

    def _is_row(self, line: int, row: list[str], header: list[str]) -> bool:
        """Whether an unusual record is a row of the table."""
        if any(row[len(header) :]):
            hint = f"put quotes around a cell that holds {self._separator!r}"
            raise self._refusal(line, f"has more cells than the header; {hint}")
        if not any(row):
            return False
        if row[0].startswith(("#", "```")) and not any(row[1:]):
            if not _NO_ROW.fullmatch(row[0]):
                self._warn(line, "is skipped as a comment")
            return False
        if self._is_header(line, row, header):
            self._warn(line, "repeats the header, and is skipped")
            return False
        if row[0].startswith("#"):
            self._warn(line, "is read as a row, in spite of its #; to leave it out, delete it")
        if len(row) < len(header):
            self._check_short_row(line, row, header)
        elif len(row) > len(header):
            self._warn(line, f"has more cells than the header; did {self._separator!r} split one?")
        return True

    def _is_header(self, line: int, row: list[str], header: list[str]) -> bool:
        if _NAME.isdisjoint(row):
            return False
        if (keys := _as_header([cell.lstrip("\ufeff") for cell in row])) == header:
            return True
        known = {*header, *KEYS[self._title]} & {key for key in keys if not is_unnamed(key)}
        if len(known) > 1:
            raise self._refusal(line, "a second table begins; give each table a file of its own")
        return False

    def _check_short_row(self, line: int, row: list[str], header: list[str]) -> None:
        named = [key for key in header if not is_unnamed(key)]
        for other in _SEPARATORS.replace(self._separator, ""):
            if len(row) == 1 and row[0].count(other) >= max(2, len(named) - 1):
                cause = f"{quoted(row[0])} has {other!r} between its cells"
                raise self._refusal(line, f"{cause}, and the header has {self._separator!r}")
        if len(row) <= header.index(named[-1]):
            self._warn(line, "has fewer cells than the header; the last ones are read as empty")

    def _warn(self, line: int, cause: str) -> None:
        self._warnings.add(line, self._lines[line - 1].strip(), cause)

    def _refusal(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {cause}")


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _as_header(cells: list[str]) -> list[str]:
    return [plain_key(cell) or f"column_{n}" for n, cell in enumerate(cells, start=1)]
