"""The one way kernels are compiled."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import register_jitable

from .interpreted import interpret
from .sources import forget_sources, source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SIMD = {"reassoc", "contract", "nsz"}
# The GIL is released for Kafka's heartbeat thread, and x / 0 is inf rather than an exception.
# Unless `fastmath` is given, a kernel inherits it from whichever caller is compiled first.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
# `callees` and `compiler` use private parts of numba. Any other release compiles the usual way.
_IS_TESTED_RELEASE = numba.version_info.short in {(0, 68)}
if _IS_TESTED_RELEASE:
    from .callees import callee_type, with_lean_callee
    from .compiler import KernelCompiler
_defined: set[tuple[str, str]] = set()


@overload
def kernel(function: _Function, *, allocates: bool = False) -> _Function: ...
@overload
def kernel(*, allocates: bool = False) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, *, allocates: bool = False) -> Any:
    """Compile a function with numba, as the built-in operators' loops are compiled.

    A kernel takes numbers, numpy arrays and tuples of them, and may call other kernels. Fields of
    a structured array's record can be read and set as attributes. Arithmetic follows IEEE 754, so
    that `x / 0` is infinite and raises nothing. Indices are not checked.

    A kernel writes its results into arrays that it is given. To make or return an array it needs
    `@kernel(allocates=True)`, which makes passing arrays between kernels slower; without that,
    numba reports "NRT required but not enabled".

    It is compiled at its first call. The machine code is kept on disk until the kernel's file, or
    a module that this imports, changes. Where there is no file or no writable folder, each process
    compiles it anew. With the environment variable NUMBA_DISABLE_JIT=1 it runs as Python, so that
    a debugger can step through it.

    >>> import numpy as np
    >>> @kernel
    ... def running_peak(peaks, rows, values, out):
    ...     for i in range(len(rows)):
    ...         peaks[rows[i]] = out[i] = max(peaks[rows[i]], values[i])
    >>> peaks, out = np.zeros(2), np.empty(4)
    >>> running_peak(peaks, np.array([0, 1, 0, 1]), np.array([3.0, 1.0, 2.0, 5.0]), out)
    >>> out.tolist()
    [3.0, 1.0, 3.0, 5.0]
    """
    if function is None:
        return partial(_compile, allocates=allocates)
    return _compile(function, allocates)


def inline_kernel(function: _Function) -> _Function:
    """Compile a small helper into its callers, which spares the call."""
    return _compile(function, inline="always")


def vector_kernel(function: _Function) -> _Function:
    """Compile a loop whose sums may be reordered for SIMD. NaN and infinity keep their meaning."""
    return _compile(function, fastmath=_SIMD)


def array_kernel(function: _Function) -> _Function:
    """As `vector_kernel`, for a function that makes arrays."""
    return _compile(function, allocates=True, fastmath=_SIMD)


def formula(function: _Function) -> _Function:
    """Leave a numpy expression as it is in Python, and let kernels call it on numbers."""
    if not _is_lean(function):
        return cast(_Function, register_jitable(_nrt=False, error_model="numpy")(function))
    options = _OPTIONS | {"_nrt": False, "fastmath": None, "forceinline": False}
    function._numba_type_ = callee_type(function, options)  # type: ignore[attr-defined]
    return function


def _is_lean(function: Callable[..., Any]) -> bool:
    """A lean callee cannot print or call Python, which a user's kernel may want to."""
    return _IS_TESTED_RELEASE and str(function.__module__).startswith("epicycle.")


def _compile(function: _Function, allocates: bool = False, **options: Any) -> _Function:
    if not hasattr(function, "__code__") or numba.extending.is_jitted(function):
        raise TypeError(f"@kernel takes a plain Python function, not {function!r}")
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(_Function, interpret(function))
    # Without numba's runtime an array is passed with no atomic reference count, which otherwise
    # costs more than the arithmetic.
    options = _OPTIONS | options | {"_nrt": allocates}
    if not _is_lean(function):
        return cast(_Function, _dispatcher(function, options))
    # numba would type and translate a helper anew at each call, where LLVM only copies it.
    inlined = options.pop("inline", None) is not None
    entry = _dispatcher(function, options | {"pipeline_class": KernelCompiler})
    options |= {"forceinline": inlined} | ({"fastmath": None, "_nrt": None} if inlined else {})
    return cast(_Function, with_lean_callee(entry, options))


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        if _matches_its_file(function):
            # numba watches only a kernel's own file, so after an upgrade it would run stale
            # callees. It names the cache after the function.
            digest = source_digest(Path(function.__code__.co_filename), function.__module__)
            function.__qualname__ += f"_{digest}"
            return numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):  # no source file, or no folder that can hold a cache
        pass
    return numba.njit(**options)(function)


def _matches_its_file(function: Callable[..., Any]) -> bool:
    """False for a closure and after a reload, when the files no longer say what it calls."""
    module = sys.modules.get(function.__module__)
    if function.__closure__ or getattr(module, "__dict__", None) is not function.__globals__:
        return False
    if (key := (function.__module__, function.__qualname__)) in _defined:
        forget_sources()
        return False
    _defined.add(key)
    return True
