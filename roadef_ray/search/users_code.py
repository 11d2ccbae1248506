"""The modules that are a user's own, as against installed ones."""

import ast
import hashlib
import importlib.util
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from roadef_ray.kernels.jit.fingerprint import fingerprint, is_ours

_THIS_PROCESS = secrets.token_hex()
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    f"{Path(__file__).parents[1]}/",
)


def forget_users_modules() -> None:
    """The next import runs them anew, so that their variables hold nothing of an earlier run."""
    for name in list(sys.modules):
        if name not in ("__main__", "__mp_main__") and _is_users(_file_of(name)):
            del sys.modules[name]


def code_digest(kind: type) -> str:
    """Of the modules of a class and its bases, and all the user's modules that they import."""
    if is_ours(kind):
        return ""
    digest, names = (
        hashlib.sha256(),
        [each.__module__ for each in kind.__mro__ if not is_ours(each)],
    )
    if kind.__module__ == "__main__":  # a notebook has no file
        constants = [item for item in vars(kind).items() if isinstance(item[1], int | float | str)]
        # Code that cannot be compared counts as new in each process.
        digest.update(f"{fingerprint(kind) or (_THIS_PROCESS, id(kind))}{constants}".encode())
    for name in names:  # grows
        if (file := _file_of(name)) and Path(file).is_file():
            digest.update(source := Path(file).read_bytes())
            imported = dict.fromkeys(_imports(name, source) if file.endswith(".py") else ())
            names += [each for each in imported if each not in names and _is_users(_found(each))]
    return digest.hexdigest()


def _is_users(file: str | None) -> bool:
    return file is not None and file.endswith(".py") and not file.startswith(_INSTALLED)


def _file_of(name: str) -> str | None:
    # Not by `getattr`, which some modules answer with an import.
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None


def _found(name: str) -> str | None:
    """The module's file. A user's that is imported only inside a function is imported now."""
    try:
        spec = importlib.util.find_spec(name.partition(".")[0])
        if name not in sys.modules and spec and _is_users(spec.origin or ".py"):
            importlib.import_module(name)
    except Exception:
        return None
    return _file_of(name)


def _imports(name: str, source: bytes) -> Iterator[str]:
    package = getattr(sys.modules[name], "__package__", None)
    try:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), package
                )
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
    except (SyntaxError, ImportError):
        return  # its own bytes have changed the digest already
