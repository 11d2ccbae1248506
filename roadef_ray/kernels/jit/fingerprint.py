"""Telling whether a user's compiled function would still compile to the same code."""

import contextlib
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

# The cache's folder is named after ours and Numba's version, and the others do not change.
_LIBRARIES = {"roadef_ray", "numba", "numpy", "pydantic", *sys.stdlib_module_names}


def is_ours(value: object) -> bool:
    """Or a library's: not the user's."""
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(module).partition(".")[0] in _LIBRARIES


def source_digest(definition: Any) -> str:
    """Of the whole file that holds a class or a function. One from a notebook has none."""
    source = b""
    with contextlib.suppress(OSError, TypeError):
        source = Path(inspect.getfile(definition)).read_bytes()
    return hashlib.sha256(source).hexdigest()[:16]


def fingerprint(dispatcher: Any) -> str | None:
    """Numba copies into a function all that it names. `None` if some of that cannot be compared."""
    digest = hashlib.sha256()
    try:
        for value in reachable(dispatcher):
            digest.update(_content(value))
    except Exception:
        return None
    return digest.hexdigest()[:16]


def reachable(root: object) -> Iterator[Any]:
    """It, and all that the user's classes and functions in it name, however indirectly."""
    seen, unvisited = {}, [root]
    while unvisited:
        if id(value := unvisited.pop()) not in seen:
            seen[id(value)] = value
            yield value
            unvisited += _named_by(value)


def _named_by(value: Any) -> list[Any]:
    if isinstance(value, ModuleType):
        return []
    if isinstance(value, type):
        own = [kind for kind in value.__mro__ if not is_ours(kind)]
        members = [member for kind in own for member in vars(kind).values()]
        functions = (each for each in members if _inner(each) or inspect.isfunction(each))
        return [each for each in functions if not is_ours(_inner(each) or each)]
    if isinstance(value, FunctionType):
        return [] if is_ours(value) else _globals_of(value)
    return [inner] if (inner := _inner(value)) else []


def _inner(value: Any) -> Any:
    """The function inside a dispatcher, a static method or a property."""
    inners = (getattr(value, name, None) for name in ("py_func", "__func__", "fget"))
    return next(filter(inspect.isfunction, inners), None)


def _globals_of(function: FunctionType) -> list[Any]:
    names = sorted({name for code in _codes(function.__code__) for name in code.co_names})
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            found.append(cell.cell_contents)
    for module in found:  # grows, for a module inside a module
        if isinstance(module, ModuleType) and not is_ours(module):
            members = (vars(module)[name] for name in names if name in vars(module))
            found += [each for each in members if all(each is not known for known in found)]
    return [*found, *(function.__defaults__ or ())]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _content(value: Any) -> bytes:
    if isinstance(value, ModuleType):
        return value.__name__.encode()
    if isinstance(value, FunctionType | type) and not is_ours(value):
        # The file too, as an overload's code is not reached through its name.
        codes = _codes(value.__code__) if isinstance(value, FunctionType) else ()
        bodies = [
            (code.co_code, code.co_names, [c for c in code.co_consts if not inspect.iscode(c)])
            for code in codes
        ]
        return repr((source_digest(value), bodies)).encode()
    if _inner(value):
        return repr([getattr(value, name, None) for name in ("targetoptions", "locals")]).encode()
    return pickle.dumps(value)
