"""Compiles a kernel that another kernel calls only as far as that caller needs.

numba would give it an entry point for Python, optimise it and make machine code of it, and then do
the last two again within every caller. That is nearly half of the time of a first run.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack
from numba.extending import models, register_model

from .compiler import KernelCompiler

_CONSTANTS = numba.types.IntegerLiteral, numba.types.BooleanLiteral


def with_lean_callee(entry: Any, options: dict[str, Any]) -> Any:
    """Python goes on calling the dispatcher `entry`, while kernels call a copy of it."""
    entry.callee, entry.__class__ = callee_type(entry.py_func, options), _Entry
    return entry


def callee_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What kernels take the function for. An option that is None is that of each caller."""
    return _Callee(function, options)


class _Entry(CPUDispatcher):
    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee


class _Callee(numba.types.Dispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._copies: dict[str, Any] = {}
        super().__init__(function)  # type: ignore[arg-type]

    @property
    def dispatcher(self) -> Any:
        """The copy for the kernel that is being compiled."""
        caller = ConfigStack().top()
        inherited = {"fastmath": caller.fastmath, "_nrt": caller.nrt}
        options = inherited | {k: v for k, v in self._options.items() if v is not None}
        if (key := repr(options)) not in self._copies:
            options |= {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
            self._copies[key] = numba.njit(**options)(self._function)
            self._copies[key].__class__ = _Copy
        return self._copies[key]


register_model(_Callee)(models.OpaqueModel)


class _Copy(CPUDispatcher):
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """One copy serves every constant number that a caller may pass."""
        types = [each.literal_type if isinstance(each, _CONSTANTS) else each for each in arguments]
        return super().get_call_template(types, keywords)


class _CalleeCompiler(KernelCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        key = object()  # numba files a function under its entry point, which this one lacks
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _LinkedOnly(JITCodeLibrary):
    """LLVM code that is optimised and turned into machine code only as part of a caller."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls, however deep. numba would copy that again at every depth."""
        module = super()._get_module_for_linking().clone()
        for library in _callers_first(self)[1:]:
            module.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
        return module


def _callers_first(top: _LinkedOnly) -> list[Any]:
    """LLVM links a function only if it is called by what has been linked before."""
    done: dict[Any, None] = {}

    def visit(library: Any) -> None:
        for callee in library._linking_libraries if isinstance(library, _LinkedOnly) else ():
            if callee not in done:
                visit(callee)
        done[library] = None

    visit(top)
    return list(reversed(done))
