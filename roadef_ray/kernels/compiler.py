"""How kernels are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba
import platformdirs
from filelock import FileLock
from numba.extending import overload

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

CACHE_VARIABLE = "ROADEF_RAY_CACHE"

# Without Numba's runtime a kernel cannot allocate or count references: trying fails to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a function: cached when Python calls it, inlined when another kernel does."""

    @functools.cache
    def dispatcher() -> Callable[Arguments, Returned]:
        # Numba reads the setting once, here; the user's own functions keep their cache.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)  # type: ignore[no-any-return]
        finally:
            numba.config.CACHE_DIR = usual

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        return dispatcher()(*args, **kwargs)

    def implementation(*_types: Any) -> Callable[Arguments, Returned]:
        return function

    overload(call, strict=False, jit_options={"forceinline": True, **_OPTIONS})(implementation)
    return call


def cache_root() -> Path:
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("roadef-ray"))


@functools.cache
def cache_folder() -> Path:
    """A folder named after all kernel sources, as Numba misses changes in inlined functions."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{numba.__version__} {package}".encode())
    for path in sorted([*package.glob("kernels/*.py"), *package.glob("heuristics/**/*.py")]):
        source = path.read_bytes()
        if path.parent.name == "kernels" or b"@kernel" in source:
            digest.update(source)
    name = digest.hexdigest()[:16]
    try:
        return _writable(cache_root() / name)
    except OSError:
        return _writable(_own_temporary_folder() / name)


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _own_temporary_folder() -> Path:
    """For a read-only home. The cache holds code, so a folder of somebody else's will not do."""
    folder = Path(tempfile.gettempdir(), f"roadef-ray-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder if folder.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp())


def compile_lock() -> AbstractContextManager[object]:
    """Lets one process of a node compile, while the others wait and then load its work."""
    return FileLock(cache_folder() / "compile.lock")
