"""The CSV files of a benchmark: its results, and the reference costs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text, write_atomically
from roadef_ray.basics.names import suggestion

# A spreadsheet would run such a cell as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[-=+@\t\r]")


class Row(BaseModel, frozen=True, allow_inf_nan=False):
    """One run. One that has failed has a `problem`, and no cost."""

    instance: str
    solver: str
    seed: int
    time_limit: int | float
    cost: Annotated[int, Field(ge=0)] | None = None
    initial_cost: Annotated[int, Field(ge=0)]
    gap: float | None = None
    score: float | None = None
    seconds: float
    trials_per_second: int | None = None
    problem: str | None = None
    status: Literal["ok", "failed"] = "ok"
    folder: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_result_if_failed(cls, cells: Any) -> Any:
        if cells.get("problem") or cells.get("cost") is None or cells.get("status") == "failed":
            problem = cells.get("problem") or "it has no result"
            blanks = dict.fromkeys(("cost", "gap", "score"))
            return cells | blanks | {"problem": problem, "status": "failed"}
        return cells

    @property
    def identity(self) -> tuple[str, str, int, float]:
        return self.instance, self.solver, self.seed, self.time_limit

    def scored(self, reference: int | None) -> Self:
        """With the challenge's score."""
        if reference is None or self.cost is None or not self.initial_cost:
            return self
        return self.model_copy(update={"score": 100 * (self.cost - reference) / self.initial_cost})


COLUMNS = tuple(Row.model_fields)
PROCESS_COLUMNS = COLUMNS[:-2]  # of `bench FOLDER`


def read_rows(path: Path, columns: Sequence[str] | None = None) -> list[Row]:
    """With `columns`, the file must have just those."""
    header, lines = _read_table(path)
    missing = [column for column in PROCESS_COLUMNS if column not in header]
    if header and (missing or header != list(columns or header)):
        cause = f"its first line lacks {missing[0]!r}" if missing else "it has other columns"
        raise InputError(f"{path}: holds something other than benchmark results; {cause}")
    rows = []
    for number, cells in lines.items():
        try:
            rows.append(Row.model_validate(cells))
        except ValidationError as error:
            problem = error.errors()[0]
            cause = f"{problem['loc'][0]}: {problem['msg']}"
            raise InputError(f"{path}, line {number}: {cause}") from None
    return rows


def _read_table(path: FilePath) -> tuple[list[str], dict[int, dict[str, str]]]:
    """The header, and each line's filled cells. A spreadsheet may have saved the file."""
    text, lines = read_text(path).content, {}
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    filled = (cells for line in reader if any(cells := [cell.strip() for cell in line]))
    try:
        header = [name.lower() for name in next(filled, [])]
        for cells in filled:
            if len(cells) != len(header):
                raise csv.Error("expected a cell for each column")
            lines[reader.line_num] = {
                key: cell.removeprefix("'") if _FORMULA.match(cell) else cell
                for key, cell in zip(header, cells, strict=True)
                if cell
            }
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return header, lines


def write_rows(path: Path, rows: Iterable[Row], columns: Sequence[str] = COLUMNS) -> None:
    write_table(path, [columns, *([getattr(row, key) for key in columns] for row in rows)])


def write_table(path: Path, lines: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in line]
        for line in lines
    )
    write_atomically(path, text.getvalue())


def read_reference(path: FilePath, column: str) -> dict[str, int]:
    (header, lines), column, costs = _read_table(path), column.lower(), {}
    for wanted in ("instance", column):
        if wanted not in header:
            raise InputError(f"{path}: has no column {wanted!r}; {suggestion(wanted, header)}")
    for number, cells in lines.items():
        if cost := cells.get(column):
            if not cost.isdecimal():
                raise InputError(f"{path}, line {number}: expected a whole number in {column}")
            costs[cells.get("instance", "")] = int(cost)
    return costs
