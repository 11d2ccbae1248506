"""How kernels are compiled. This is the one module that reaches into Numba's compiler."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba
from numba import types
from numba.core import caching, codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from roadef_ray.kernels.jit.cache import cache_folder, compile_lock

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a function: cached when Python calls it, inlined when another kernel does."""
    dispatcher = functools.cache(lambda: _cached_dispatcher(function))

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        return dispatcher()(*args, **kwargs)  # type: ignore[no-any-return]

    _make_inlinable(call, function)
    return call


def _cached_dispatcher(function: Any) -> Any:
    # Without Numba's runtime a kernel cannot allocate or count references: trying fails to compile.
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(nogil=True, **options)(function)
    dispatcher._cache = cache = _Cache(function)
    load_or_compile = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        if cache.holds(signature):
            return load_or_compile(signature)
        with compile_lock(f"{function.__module__}.{function.__name__}"):
            return load_or_compile(signature)

    dispatcher.compile = compile_alone
    return dispatcher


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """Numba's own would put the path of the installation into the folder's name."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_Locator,)

    def holds(self, signature: Any) -> bool:
        key = self._index_key(signature, cpu_target.target_context.codegen())
        name = self._cache_file._load_index().get(key)
        return bool(name) and (cache_folder() / name).exists()


class _InlineOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Numba would make machine code of each inlined function too, which doubles the wait."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _make_inlinable(call: Any, function: Any) -> None:
    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.forceinline, flags.nrt, flags.error_model = True, False, "numpy"
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _InlineOnly(target.codegen(), function.__name__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = call

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return None if keywords else compiled(tuple(map(types.unliteral, arguments))).signature

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    templates.infer_global(call, types.Function(Typing))
    lower_builtin(call, types.VarArg(types.Any))(lower)
