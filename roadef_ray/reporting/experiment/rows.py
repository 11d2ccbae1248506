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
    table = csv.DictReader(io.StringIO(read_text(path).content), strict=True)
    try:
        found = table.fieldnames or columns or COLUMNS
        if not set(PROCESS_COLUMNS) <= set(found) or list(found) != list(columns or found):
            raise InputError(f"{path}: holds something other than benchmark results")
        return [Row.model_validate(_cells(row)) for row in table]
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"{problem['loc'][0]}: {problem['msg']}"
    except csv.Error as error:
        cause = str(error)
    raise InputError(f"{path}, line {table.line_num}: {cause}")


def _cells(row: dict[str, Any]) -> dict[str, str]:
    if None in row or None in row.values():
        raise csv.Error("expected a cell for each column")
    return {
        key: cell.removeprefix("'") if _FORMULA.match(cell) else cell
        for key, cell in row.items()
        if cell
    }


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
    table = csv.DictReader(io.StringIO(read_text(path).content))
    for wanted in ("instance", column):
        if wanted not in (columns := table.fieldnames or []):
            raise InputError(f"{path}: has no column {wanted!r}; {suggestion(wanted, columns)}")
    try:
        return {row["instance"]: int(row[column]) for row in table if row[column]}
    except ValueError:
        raise InputError(
            f"{path}, line {table.line_num}: expected a whole number in {column}"
        ) from None
