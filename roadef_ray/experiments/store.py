"""Finished runs, each in a folder that is named by its key."""

import contextlib
import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import write_atomically, write_together
from roadef_ray.experiments.runs import Outcome
from roadef_ray.reporting.experiment.rows import COLUMNS, Row, read_rows, write_rows
from roadef_ray.reporting.folders import saving

RUNS, EARLIER = "runs", "earlier.csv"
# Written last, so a folder without it is what a kill has left.
_CELLS = "row.json"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        try:
            (self.folder / RUNS).mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.folder}: another benchmark is writing to it") from None
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from None
        with lock:
            yield

    def result(self, key: str) -> dict[str, Any] | None:
        """The cells of this run, unless it is missing, damaged or has failed."""
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            cells = json.loads((self.folder / RUNS / key / _CELLS).read_bytes())
            if isinstance(cells["cost"], int) and not cells["problem"]:
                return dict(cells)
        return None

    def keep(self, key: str, outcome: Outcome) -> dict[str, Any]:
        """Return its cells."""
        folder, cells = self.folder / RUNS / key, outcome.cells | {"folder": f"{RUNS}/{key}"}
        with saving(folder):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            write_together({folder / name: content for name, content in outcome.files.items()})
            write_atomically(folder / _CELLS, json.dumps(cells))
        return cells

    def retire(self, rows: Iterable[Row], columns: Sequence[str] = COLUMNS) -> None:
        """Keep results that leave the table, as their settings or their code have changed."""
        if results := [row for row in rows if not row.problem]:
            path = self.folder / EARLIER
            earlier = read_rows(path, columns) if path.exists() else []
            with saving(path):
                write_rows(path, dict.fromkeys([*earlier, *results]), columns)
