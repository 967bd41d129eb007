"""How kernels are compiled.

Kernels release the GIL, so plain threads run them in parallel. They run without numba's reference
counting, whose atomic updates would make threads fight over shared tables. So a kernel cannot
allocate: its caller passes the work arrays.
"""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from beamcore.linking import StepCompiler

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_STEP_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": StepCompiler}


@functools.cache
def _digest(package: str) -> bytes:
    """A hash of the sources that a package's kernels can draw on."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    top = Path(sys.modules[package].__path__[0])
    shared = (root / name for name in ("jit.py", "simd.py", "bundles.py"))
    for path in [*shared, *sorted(top.rglob("*.py"))]:
        source = path.read_bytes()
        if path.parent == root and b"numba" in source or b"beamcore.jit" in source:
            digest.update(source)
    return digest.digest()


def _or_empty(load: Callable[[], dict[Any, Any]]) -> Callable[[], dict[Any, Any]]:
    """An index that an earlier release left may name classes that have since moved."""

    def loaded() -> dict[Any, Any]:
        try:
            return load()
        except (AttributeError, ImportError, TypeError):
            return {}

    return loaded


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
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        # numba checks only the kernel's own file, and would miss a change to the steps it calls.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _digest(function.__module__.partition(".")[0]))
        index._load_index = _or_empty(index._load_index)
    except (RuntimeError, AttributeError, OSError):
        compiled = numba.njit(**_OPTIONS)(function)
    return _on_a_roomy_stack(compiled)


def also_for_python(compiled: Any) -> Any:
    """A step as a kernel, which is compiled only if Python does call it."""
    return kernel(compiled.py_func)


def is_worth_caching(compiled: Any) -> bool:
    """Whether a kernel has yet to be compiled, and another process could do that for this one."""
    try:
        return not compiled.signatures and not compiled._cache._cache_file._load_index()
    except (AttributeError, OSError):
        return False


def _once_for_all_constants(compiled: Any) -> Any:
    """numba would compile the function again for each constant that a caller passes."""
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: resolve(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return compiled


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _once_for_all_constants(numba.njit(**_STEP_OPTIONS)(function))


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it."""
    compiled = numba.njit(forceinline=True, **_STEP_OPTIONS)(function)
    return _once_for_all_constants(compiled)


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
