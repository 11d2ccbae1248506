"""Where machine code is kept, and who may write it."""

import contextlib
import functools
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

if TYPE_CHECKING:
    from filelock import FileLock

CACHE_VARIABLE = "ROADEF_RAY_CACHE"

_NAME_LENGTH = 16
_MOST_FOLDERS = 4
_LONGEST_DISUSE_SECONDS = 30 * 86_400

# Why machine code that this process compiled is not in the cache.
unsaved: list[OSError] = []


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


def is_marked(name: str) -> bool:
    """Whether the kernels of this name are in the cache. Asking does not load Numba."""
    return _mark(name).exists()


def mark(name: str) -> None:
    if not unsaved:
        with contextlib.suppress(OSError):
            _mark(name).touch()


def _mark(name: str) -> Path:
    return cache_folder() / f"{name}-{_platform()}.done"


@functools.cache
def _platform() -> str:
    """Machine code is for one Python and one kind of processor, and nodes may share a home."""
    features = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{sys.implementation.cache_tag}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


def compile_lock(name: str) -> "FileLock":
    """Lets one process of a node compile something, while the others wait to load its work."""
    from filelock import FileLock

    return FileLock(cache_folder() / f"{name}.lock")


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
