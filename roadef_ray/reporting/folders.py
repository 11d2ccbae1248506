"""The folder of a run or a plan. No failed write and no kill costs a result that it holds."""

import contextlib
import fcntl
import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.basics.files import FilePath, require_writable

# A run's folder is known by the first, and a plan's by the second.
RESULT, PLAN = "result.json", "plan.json"
CLUSTER = "cluster.json"
REPORT = "report.html"

# Renaming the first to the second commits a replacement, which anyone can then finish.
_DRAFT, _COMMITTED = ".draft", ".committed"
_OBSOLETE = ".obsolete"


@contextlib.contextmanager
def saving(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{error.filename or path}: cannot be written: {error.strerror}; "
            "what was saved before is unchanged"
        ) from None


class ResultFolder:
    """The files called `names` belong to one result. Other files in the folder are the user's."""

    def __init__(
        self, path: FilePath, names: Sequence[str], inputs: Sequence[FilePath], *, overwrite: bool
    ) -> None:
        self.path, self._names, self._overwrite = Path(path), names, overwrite
        self.previous: Path | None = None
        self._lock: int | None = None
        if self.path.is_dir():
            finish_replacing(self.path)
            self._require_free()
            for name in names:
                require_writable(self.path / name, inputs)
        else:
            _require_creatable(self.path)

    @contextlib.contextmanager
    def replacing(self) -> Iterator[Path]:
        """Gives a folder to write the first files in. They take the old ones' place together.

        The old result stays whole in `previous`, as the new one is worth little before it ends.
        """
        with saving(self.path), contextlib.ExitStack() as undo:
            self.path.mkdir(parents=True, exist_ok=True)
            undo.callback(self.release)
            self._acquire()
            self._require_free()
            old = [name for name in self._names if (self.path / name).exists()]
            undo.callback(shutil.rmtree, draft := self.path / _DRAFT, ignore_errors=True)
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            yield draft
            (draft / _OBSOLETE).mkdir()
            for name in old:
                if not (draft / name).exists():
                    (draft / _OBSOLETE / name).touch()
            if old:
                self.previous = self._copy_into(draft, old)
            draft.rename(self.path / _COMMITTED)
            _move_into_place(self.path)
            undo.pop_all()

    def drop_previous(self) -> None:
        if self.previous:
            shutil.rmtree(self.previous, ignore_errors=True)

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _acquire(self) -> None:
        self._lock = os.open(self.path, os.O_RDONLY)
        # Some network file systems cannot lock a folder.
        with contextlib.suppress(OSError):
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{self.path}: another run is writing to it") from None

    def _require_free(self) -> None:
        for name in () if self._overwrite else self._names:
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path}: already holds a run ({name}); "
                    "choose another folder, or replace it with --overwrite"
                )

    def _copy_into(self, draft: Path, old: list[str]) -> Path:
        names = itertools.chain(["previous"], (f"previous-{n}" for n in itertools.count(2)))
        free = next(name for name in names if not os.path.lexists(self.path / name))
        (draft / free).mkdir()
        for name in old:
            try:
                os.link(os.path.realpath(self.path / name), draft / free / name)
            except OSError:
                shutil.copy(self.path / name, draft / free / name)
        return self.path / free


def finish_replacing(folder: Path) -> None:
    """A kill may have left the files of two results side by side. Call this before reading."""
    if (folder / _COMMITTED).is_dir():
        # Its writer may be alive, and finish first.
        with saving(folder), contextlib.suppress(FileNotFoundError):
            _move_into_place(folder)


def _move_into_place(folder: Path) -> None:
    committed = folder / _COMMITTED
    # The copy of the old result goes first, so that it is in sight before anything is replaced.
    for path in sorted(committed.iterdir(), key=lambda each: not each.name.startswith("previous")):
        with contextlib.suppress(FileNotFoundError):
            if path.name != _OBSOLETE:
                path.replace(folder / path.name)
    for marker in committed.glob(f"{_OBSOLETE}/*"):
        (folder / marker.name).unlink(missing_ok=True)
        marker.unlink()
    shutil.rmtree(committed, ignore_errors=True)


def _require_creatable(folder: Path) -> None:
    first_new = folder.absolute()
    while not os.path.lexists(first_new.parent):
        first_new = first_new.parent
    if os.path.lexists(first_new):
        raise InputError(f"{folder}: is not a folder")
    require_writable(first_new)
