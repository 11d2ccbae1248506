"""The files of an experiment's folder, and reading them back."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.reporting.experiment.rows import Row, read_rows

TABLE, DESCRIPTION, FIGURES = "runs.csv", "experiment.json", "figures"


class SolverFacts(BaseModel, frozen=True):
    portfolio: str
    varied: dict[str, Any] = {}
    cpus: int = 1
    emulated: bool = False


class Description(BaseModel, frozen=True):
    """What the table does not tell. `runs` is how many it has when all are made."""

    format_version: Literal[1] = 1
    runs: int = 0
    solvers: dict[str, SolverFacts] = {}
    lower_bounds: dict[str, int] = {}


@dataclass(frozen=True)
class Results:
    """A row for each run. The rows' folders are relative to `folder`."""

    rows: Sequence[Row]
    folder: Path = Path()
    description: Description = Description()  # noqa: RUF009

    @property
    def failed(self) -> list[Row]:
        return [row for row in self.rows if row.problem]

    def __repr__(self) -> str:
        return f"<Results: {len(self.rows):,} runs, {len(self.failed):,} failed>"


def read_results(*paths: FilePath) -> Results:
    """Each is an experiment's folder, or a CSV file that `bench` has written."""
    tables = [Path(path, TABLE) if Path(path).is_dir() else Path(path) for path in paths]
    rows = [row for table in tables for row in read_rows(table)]
    where = ", ".join(map(str, tables))
    if not rows:
        raise InputError(f"{where}: holds no run")
    _require_comparable(rows, where)
    folder, is_experiment = tables[0].parent, [table.name for table in tables] == [TABLE]
    description = read_description(folder) if is_experiment else Description()
    return Results(_named_by_limit(rows), folder, description)


def read_description(folder: Path) -> Description:
    if not (path := folder / DESCRIPTION).exists():
        return Description()
    try:
        return Description.model_validate_json(read_text(path).content)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = ": ".join([*map(str, problem["loc"][:1]), problem["msg"]])
        raise InputError(f"{path}: is damaged, or from a later release ({cause})") from None


def _require_comparable(rows: Sequence[Row], where: str) -> None:
    seen, initial = set(), dict[str, int]()
    for row in rows:
        if row.identity in seen:
            raise InputError(
                f"{where}: the run of {row.solver!r} on {row.instance!r} with seed {row.seed} "
                "is there twice"
            )
        if initial.setdefault(row.instance, row.initial_cost) != row.initial_cost:
            raise InputError(f"{where}: two different instances are called {row.instance!r}")
        seen.add(row.identity)


def _named_by_limit(rows: list[Row]) -> list[Row]:
    """Runs of different lengths must not pass for seeds of one solver, or for a fair match."""
    limits = defaultdict(set)
    for row in rows:
        limits[row.instance].add(row.time_limit)
    if all(len(each) == 1 for each in limits.values()):
        return rows
    return [r.model_copy(update={"solver": f"{r.solver} in {r.time_limit:g} s"}) for r in rows]


def value_text(value: Any) -> str:
    """Of a varied key."""
    return value if isinstance(value, str) else json.dumps(value, default=repr)
