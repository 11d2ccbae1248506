"""Where machine code is kept, and who may write it."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import platformdirs
from filelock import FileLock

CACHE_VARIABLE = "ROADEF_RAY_CACHE"

_NAME_LENGTH = 16
_MOST_FOLDERS = 4
_LONGEST_DISUSE_SECONDS = 30 * 86_400


def cache_root() -> Path:
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("roadef-ray"))


@functools.cache
def cache_folder() -> Path:
    """A folder named after all kernel sources, as Numba misses changes in inlined functions."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256(version("numba").encode())
    for path in sorted([*package.glob("kernels/**/*.py"), *package.glob("heuristics/**/*.py")]):
        source = path.read_bytes()
        if path.is_relative_to(package / "kernels") or b"@kernel" in source:
            digest.update(source)
    name = digest.hexdigest()[:_NAME_LENGTH]
    try:
        folder = _writable(cache_root() / name)
    except OSError:
        folder = _writable(_own_temporary_folder() / name)
    with contextlib.suppress(OSError):
        folder.touch()
        _prune(folder.parent)
    return folder


def warm_mark() -> Path:
    """Exists once every kernel has been compiled."""
    return cache_folder() / "warm"


def compile_lock(name: str) -> FileLock:
    """Lets one process of a node compile something, while the others wait to load its work."""
    return FileLock(cache_folder() / f"{name}.lock")


@contextlib.contextmanager
def first_alone(name: str) -> Iterator[None]:
    """Hold the lock until one process of the node has got through the block, and never after."""
    done = cache_folder() / f"{name}.done"
    if not done.exists():
        with compile_lock(name):
            if not done.exists():
                yield
                done.touch()
                return
    yield


def _prune(root: Path) -> None:
    """The root may be a folder of the user's, so only what looks like our own goes."""
    ours = [path for path in root.iterdir() if re.fullmatch("[0-9a-f]" * _NAME_LENGTH, path.name)]
    ours.sort(key=lambda folder: -folder.stat().st_mtime)
    for rank, folder in enumerate(ours):
        is_stale = folder.stat().st_mtime < time.time() - _LONGEST_DISUSE_SECONDS
        if (is_stale or rank >= _MOST_FOLDERS) and any(folder.rglob("*.nbi")):
            shutil.rmtree(folder, ignore_errors=True)


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _own_temporary_folder() -> Path:
    """For a read-only home. The cache holds code, so a folder of somebody else's will not do."""
    folder = Path(tempfile.gettempdir(), f"roadef-ray-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder if folder.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp())
