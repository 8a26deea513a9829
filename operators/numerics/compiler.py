"""numba's compiler, less the work that buys a kernel nothing."""

import gc
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import ir, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.extending import intrinsic

# They are for comprehensions and array expressions, which need numba's runtime.
_PASSES_FOR_ARRAYS = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites


class KernelCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if self.state.library is None and not self.state.flags.nrt:
            codegen = self.state.targetctx.codegen()
            self.state.library = _OptimisedOnce(codegen, function.__qualname__)
            self.state.library.enable_object_caching()
        collects = gc.isenabled()
        gc.disable()  # numba makes millions of objects, and keeps most of them
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()

    def define_pipelines(self) -> Any:
        (usual,), lean = super().define_pipelines(), _UnwatchedPasses("kernel")
        for each, description in usual.passes:
            if self.state.flags.nrt or each not in _PASSES_FOR_ARRAYS:
                lean.add_pass(each, description)
        lean.add_pass_after(_BuiltinsInPlace, untyped_passes.IRProcessing)
        lean.finalize()
        return [lean]


class _UnwatchedPasses(PassManager):
    """numba describes, times and checks each pass, which takes longer than most of them do."""

    def _runPass(self, index: int, compiler_pass: Any, state: Any) -> None:
        compiler_pass.analysis = self._analysis
        compiler_pass.run_initialization(state)
        compiler_pass.run_pass(state)
        compiler_pass.run_finalizer(state)


class _OptimisedOnce(JITCodeLibrary):
    """numba optimises three times to prune reference counts, of which this code has none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _choice(beats: Callable[[Any, Any], Any]) -> Any:
    """As in Python, the first number is chosen unless the second beats it."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(first, second)

        def generate(context: Any, builder: Any, _: Any, numbers: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            return builder.select(compare(builder, numbers[::-1]), numbers[1], numbers[0])

        return common(common, common), generate

    return intrinsic(choose)


@intrinsic
def _truncate(_: Any, number: Any) -> Any:
    whole = number if isinstance(number, types.Integer) else types.intp
    return whole(whole), lambda context, builder, signature, numbers: numbers[0]


# By the built-in function and its number of arguments.
_IN_PLACE = {(min, 2): _choice(operator.lt), (max, 2): _choice(operator.gt), (int, 1): _truncate}


@register_pass(mutates_CFG=False, analysis_only=False)
class _BuiltinsInPlace(FunctionPass):
    """numba would compile a function for `min`, `max` and `int` of each type, and call it."""

    _name = "builtins_in_place"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            values = {each.target.name: each.value for each in block.find_insts(ir.Assign)}
            for call in block.find_exprs("call"):
                named = values.get(call.func.name)
                if isinstance(named, ir.Global) and callable(named.value):
                    named.value = _IN_PLACE.get((named.value, len(call.args)), named.value)
        return True
