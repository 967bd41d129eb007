"""Compile a kernel's steps only as part of it.

numba optimises every function with all that it calls, and makes machine code of that, though only
the outermost is ever run. Leaving both to the kernel saves that time."""

from typing import Any

from numba.core.compiler import Compiler, DefaultPassBuilder

# Steps have no closures, array expressions or overloads to inline.
_UNNEEDED = {"InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites"}


class _NoEngine:
    """Stands for the code generator of a library that is finished, and that holds no code."""

    def set_env(self, *_: Any) -> None:
        pass


def _only_for_linking(library: Any) -> Any:
    def finish() -> None:
        library._finalize_dynamic_globals()
        library._finalized, library._codegen = True, _NoEngine()

    def address(_: str) -> int:
        library._ensure_finalized()
        return 0

    def simplify(module: Any) -> None:
        # numba builds its passes anew for every function, even for those that are only declared.
        module.data_layout = library._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = library._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    library._optimize_functions, library._optimize_final_module = simplify, lambda: None
    library._finalize_final_module, library.get_pointer_to_function = finish, address
    return library


class StepCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _UNNEEDED]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        self.state.library = _only_for_linking(library)
        return super().compile_extra(function)
