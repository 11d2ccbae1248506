"""What the folders of runs and of plans share."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.basics.files import FilePath, require_writable

# A run's folder is known by the first, and a plan's by the second.
RESULT, PLAN = "result.json", "plan.json"
CLUSTER = "cluster.json"
REPORT = "report.html"


@contextlib.contextmanager
def saving(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{error.filename or path}: cannot be written: {error.strerror}; "
            "what was saved before is unchanged"
        ) from None


def require_free_folder(
    folder: Path, names: Sequence[str], inputs: Sequence[FilePath], *, overwrite: bool
) -> None:
    if not folder.is_dir():
        first_new = folder.absolute()
        while not os.path.lexists(first_new.parent):
            first_new = first_new.parent
        if os.path.lexists(first_new):
            raise InputError(f"{folder}: is not a folder")
        require_writable(first_new)
        return
    for file in (folder / name for name in names):
        if file.exists() and not overwrite:
            raise InputError(
                f"{folder}: already holds a run ({file.name}); "
                "choose another folder, or replace it with --overwrite"
            )
        require_writable(file, inputs)


def clear_folder(folder: Path, names: Sequence[str], *, overwrite: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names if overwrite else ():
        (folder / name).unlink(missing_ok=True)
