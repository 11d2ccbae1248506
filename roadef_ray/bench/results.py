"""The CSV files of a benchmark: its results, and the reference costs."""

import csv
import io
from pathlib import Path

from pydantic import BaseModel, ValidationError

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text, write_atomically
from roadef_ray.basics.names import suggestion


class Row(BaseModel):
    """One run. It has no cost if it left no feasible solution; `problem` then says why."""

    instance: str
    solver: str
    seed: int
    time_limit: int
    cost: int | None = None
    initial_cost: int
    gap: float | None = None
    score: float | None = None
    seconds: float
    trials_per_second: int | None = None
    problem: str | None = None

    def scored(self, reference: int | None) -> "Row":
        """The challenge's score. A run without a solution counts with the original's cost."""
        if reference is None or not self.initial_cost:
            return self
        cost = self.initial_cost if self.cost is None else self.cost
        return self.model_copy(update={"score": 100 * (cost - reference) / self.initial_cost})


def read_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    table = csv.DictReader(io.StringIO(read_text(path).content))
    if table.fieldnames not in (None, list(Row.model_fields)):
        raise InputError(f"{path}: holds something other than benchmark results")
    try:
        return [Row.model_validate({k: cell for k, cell in row.items() if cell}) for row in table]
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{path}, line {table.line_num}: {problem['loc'][0]}: {problem['msg']}"
        ) from None


def write_rows(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    table = csv.DictWriter(text, Row.model_fields, lineterminator="\n")
    table.writeheader()
    table.writerows(row.model_dump() for row in rows)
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
