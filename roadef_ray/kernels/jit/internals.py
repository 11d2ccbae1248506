"""How kernels are compiled and stored. This is the one module that reaches into Numba."""

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import caching, codegen, compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from roadef_ray.kernels.jit.cache import cache_folder, compile_lock, unsaved
from roadef_ray.kernels.jit.fingerprint import fingerprint


def cached_dispatcher(function: Any) -> Any:
    # Without Numba's runtime a kernel cannot allocate or count references: trying fails to compile.
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(nogil=True, **options)(function)
    _attach(_Cache(function), dispatcher)
    return dispatcher


def cache_if_compiled(value: Any) -> None:
    """Numba's own cache would miss a change in what a user's function calls, ours included."""
    is_new = isinstance(value, CPUDispatcher) and not isinstance(value._cache, _Cache)
    if is_new and (stamp := fingerprint(value)):
        _attach(_UsersCache(value.py_func, stamp), value)


def _attach(cache: "_Cache", dispatcher: Any) -> None:
    dispatcher._cache, load_or_compile = cache, dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        if cache.holds(signature):
            return load_or_compile(signature)
        variant = hashlib.sha256(str(signature).encode()).hexdigest()[:8]
        with compile_lock(f"{cache.name}-{variant}"):
            return load_or_compile(signature)

    dispatcher.compile = compile_alone


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """Numba's own would put the path of the installation into the folder's name."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        """The folder's name, or the file's, already says which source it is for."""
        return ""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A file that cannot be read or written costs a compilation, and never the run."""

    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_Locator,)

    @property
    def name(self) -> str:
        return str(self._impl.filename_base)

    def holds(self, signature: Any) -> bool:
        key = self._index_key(signature, cpu_target.target_context.codegen())
        name = (self._index() or {}).get(key)
        return name is not None and (cache_folder() / name).exists()

    def load_overload(self, signature: Any, target: Any) -> Any:
        """Numba's own would first import all that it can compile, which a kernel has no use for."""
        # Unpickling a damaged file can raise anything.
        with contextlib.suppress(Exception):
            return self._load_overload(signature, target)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            # A kernel's variants share an index.
            with compile_lock(self.name):
                if self._index() is None:
                    for path in cache_folder().glob(f"{self.name}.*nb[ic]"):
                        path.unlink()
                super().save_overload(signature, compiled)
        except OSError as error:
            unsaved.append(error)

    def _index(self) -> dict[Any, str] | None:
        """`None` if it is damaged."""
        try:
            return dict(self._cache_file._load_index())
        except Exception:
            return None


class _UsersCache(_Cache):
    def __init__(self, function: Any, stamp: str) -> None:
        super().__init__(function)
        self._impl._filename_base += f"-{stamp}"
        self._cache_file = caching.IndexDataCacheFile(str(cache_folder()), self.name, "")

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh()  # it may allocate, unlike a kernel of ours
        return super().load_overload(signature, target)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Nobody asked for this cache, so what does not pickle must not fail.
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            super().save_overload(signature, compiled)


class _InlineOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Numba would make machine code of each inlined function too, which doubles the wait."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def make_inlinable(call: Any) -> None:
    function = call.__wrapped__

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.forceinline, flags.nrt, flags.error_model = True, False, "numpy"
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _InlineOnly(target.codegen(), function.__name__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    implement(call, lambda *arguments: compiled(arguments).signature.return_type)(emit)


def implement(call: Any, returns: Callable[..., Any]) -> Callable[[Any], Any]:
    """Decorates what emits the code for a call. `returns` gives its type from its arguments'."""

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = call

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            plain = tuple(map(types.unliteral, arguments))
            return None if keywords else templates.signature(returns(*plain), *plain)

    templates.infer_global(call, types.Function(Typing))
    return lower_builtin(call, types.VarArg(types.Any))  # type: ignore[no-any-return]
