"""The one door between a public object and its inner value."""

from typing import Any, Generic, TypeVar, overload

import numpy as np

Inner = TypeVar("Inner")
Value = TypeVar("Value")


class Wrapper(Generic[Inner]):
    _inner: Inner


def inner(wrapper: Wrapper[Inner]) -> Inner:
    return wrapper._inner  # noqa: SLF001


def read_only(value: Any) -> Any:
    """A view that refuses a change, which would otherwise be lost in silence."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.setflags(write=False)
    return value


class Forwarded(Generic[Value]):
    """A public attribute that is the inner value's attribute of the same name."""

    def __init__(self, meaning: str) -> None:
        self.__doc__ = meaning

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, wrapper: None, owner: type) -> "Forwarded[Value]": ...

    @overload
    def __get__(self, wrapper: Wrapper[Any], owner: type) -> Value: ...

    def __get__(self, wrapper: Any, owner: type) -> Any:
        return self if wrapper is None else read_only(getattr(inner(wrapper), self._name))
