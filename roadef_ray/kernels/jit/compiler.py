"""`@kernel`. Numba takes long to import, so it is loaded only when a kernel is first called."""

import contextlib
import functools
import importlib
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from roadef_ray.kernels.jit.fingerprint import reachable

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_unknown_to_numba: list[Callable[..., Any]] = []
_introducing = threading.Lock()


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a function: cached when Python calls it, inlined when another kernel does."""

    @functools.cache
    def dispatcher() -> Any:
        from roadef_ray.kernels.jit.internals import cached_dispatcher

        load_numba()
        return cached_dispatcher(function)

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        return dispatcher()(*args, **kwargs)  # type: ignore[no-any-return]

    _unknown_to_numba.append(call)
    return call


def load_numba() -> None:
    """From now on, compiled code can call the lanes and every kernel that is defined so far."""
    from roadef_ray.kernels.jit.internals import make_inlinable

    importlib.import_module("roadef_ray.kernels.jit.lane_code")
    with _introducing:
        while _unknown_to_numba:
            make_inlinable(_unknown_to_numba.pop())


def users_kernels(owner: type) -> dict[str, Any]:
    """The `numba.njit` functions that the class's methods reach, by name."""
    found = (value for value in reachable(owner) if hasattr(value, "py_func"))
    return {f"{each.__module__}.{each.__qualname__}": each for each in found}


def load_users_kernels(owner: type, like: dict[str, Any]) -> None:
    """For the arguments that their namesakes were called with, and without running them."""
    cache_users_kernels(owner)
    for name, function in users_kernels(owner).items():
        for signature in like[name].signatures if name in like else ():
            with contextlib.suppress(Exception):  # its first call will tell
                function.compile(signature)


def cache_users_kernels(owner: type) -> None:
    """From now on, each `numba.njit` function that the class's methods reach is cached."""
    from roadef_ray.kernels.jit.internals import cache_if_compiled

    for value in reachable(owner):
        cache_if_compiled(value)
