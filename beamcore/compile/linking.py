"""Compile a kernel's steps only as part of it.

numba optimises every function with all that it calls, and makes machine code of that, though only
the outermost is ever run. Leaving both to the kernel saves that time."""

from functools import cache
from typing import Any

from llvmlite.binding import set_option
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.types.functions import BaseFunction

_NO_LIMIT = 2**32 - 1
# Kernels have no closures, `with` blocks, array expressions or references to count.
_UNNEEDED = {
    *("InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites"),
    *("WithLifting", "MakeFunctionToJitFunction", "RewriteDynamicRaises", "FindLiterallyCalls"),
    *("LiteralUnroll", "LiteralPropagationSubPipelinePass", "IRLegalization"),
}


class _NoEngine:
    """Stands for the code generator of a library that is finished, and that holds no code."""

    def set_env(self, *_: Any) -> None:
        pass


class _Compiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _UNNEEDED]
        pipeline.finalize()
        return [pipeline]

    def _new_library(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(function.__qualname__)
        library._optimize_functions = lambda ir: setattr(ir, "data_layout", codegen._data_layout)
        library.enable_object_caching()
        return library


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    for called in getattr(library, "calls", ()):
        if called not in found:
            _callees_first(called, found)[called] = None
    return found


class StepCompiler(_Compiler):
    """A step's library only notes what it `calls`, until a kernel asks for its code."""

    def compile_extra(self, function: Any) -> Any:
        library = self._new_library(function)

        def finish() -> None:
            library._finalize_dynamic_globals()
            library._finalized, library._codegen = True, _NoEngine()

        def address(_: str) -> int:
            library._ensure_finalized()
            return 0

        def with_its_callees() -> Any:
            own_code = type(library)._get_module_for_linking
            module = own_code(library).clone()
            # The linker drops what nothing has called yet.
            for called in reversed(_callees_first(library, {})):
                module.link_in(own_code(called), preserve=True)
            return module

        library.calls, library._get_module_for_linking = [], with_its_callees
        library.add_linking_library, library.finalize = library.calls.append, finish
        library.get_pointer_to_function = address
        return super().compile_extra(function)


class KernelCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        functions: Any = BaseFunction
        library, type_call = self._new_library(function), functions.get_call_type

        def optimise() -> None:
            passes, builder = library._codegen._module_pass_manager()
            # Loops of unknown length are short here, so unrolled they are slower to build and run.
            set_option("", "--unroll-max-count=1")
            passes.run(library._final_module, builder)
            set_option("", f"--unroll-max-count={_NO_LIMIT}")

        @cache
        def typed(called: Any, context: Any, arguments: Any, keywords: Any) -> Any:
            return type_call(called, context, arguments, dict(keywords))

        library._optimize_final_module = optimise
        # numba tries every version of an operator at each use. Its lock keeps other code out.
        functions.get_call_type = lambda called, context, arguments, keywords: typed(
            called, context, tuple(arguments), tuple(dict(keywords).items())
        )
        try:
            return super().compile_extra(function)
        finally:
            functions.get_call_type = type_call
