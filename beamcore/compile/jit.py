"""How kernels are compiled.

Kernels release the GIL, so plain threads run them in parallel. They run without numba's reference
counting, whose atomic updates would make threads fight over shared tables. So a kernel cannot
allocate: its caller passes the work arrays.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import overload

from beamcore.compile import shortcuts
from beamcore.compile.cache import cached

_Class = TypeVar("_Class", bound=type)
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
}
if shortcuts.is_enabled("refcounts"):
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
_STEP_OPTIONS = dict(_OPTIONS)
if shortcuts.is_enabled("linking"):
    from beamcore.compile.linking import KernelCompiler, StepCompiler

    _OPTIONS |= {"pipeline_class": KernelCompiler}
    _STEP_OPTIONS |= {"no_cpython_wrapper": True, "pipeline_class": StepCompiler}


def _on_a_roomy_stack(compiled: Any) -> Any:
    """CPython keeps frames in small blocks, and maps a new one whenever a call crosses into it.

    The compiler would do that half a million times. One large frame gets a block with room for all.
    """
    compile_for = compiled.compile

    def compile_here(signature: Any) -> Any:
        return compile_for(signature)

    compile_here.__code__ = compile_here.__code__.replace(co_stacksize=1 << 16)
    compiled.compile = compile_here
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it where a folder can be written."""
    compiled = cached(function, _OPTIONS)
    return _on_a_roomy_stack(compiled) if shortcuts.is_enabled("stack") else compiled


def also_for_python(compiled: Any) -> Any:
    """A step as a kernel, which is compiled only if Python does call it."""
    return kernel(compiled.py_func)


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    # Left unset, it would be inherited from the first caller.
    return numba.njit(forceinline=False, **_STEP_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, **_STEP_OPTIONS)(function)


def bundle(named_tuple: _Class) -> _Class:
    """A named tuple for kernels. They read its fields by name, and do not unpack or make one."""
    if shortcuts.is_enabled("bundles"):
        from beamcore.compile.bundles import pass_by_reference

        pass_by_reference(named_tuple)
    return named_tuple


def by_class(versions: dict[type, Any]) -> Any:
    """A step that has a version for each named tuple that its first argument may be."""

    def chosen(*arguments: Any) -> Any:
        raise TypeError("only kernels call this")

    @overload(chosen, strict=False, jit_options=_STEP_OPTIONS | {"forceinline": True})
    def choose(*arguments: Any) -> Any:
        version = versions[arguments[0].instance_class]
        return lambda *arguments: version(*arguments)

    return chosen


@functools.cache
def _record_type(fields: tuple[tuple[str, type], ...]) -> Any:
    """numba recognises a record's type by identity, and takes milliseconds over a new one."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def record(**fields: type) -> Any:
    """Named numbers, all 0, that kernels can change in place."""
    return np.zeros(1, _record_type(tuple(fields.items())))[0]


def clear(numbers: Any) -> None:
    for name in numbers.dtype.names:
        numbers[name] = 0
