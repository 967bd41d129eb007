"""The one door between a public object and its inner value."""

from typing import Any, Generic, TypeVar, overload

import numpy as np

Inner = TypeVar("Inner")
Value = TypeVar("Value")


class Face(Generic[Inner]):
    _inner: Inner


def inner(face: Face[Inner]) -> Inner:
    return face._inner  # noqa: SLF001


def read_only(value: Any) -> Any:
    """A view that refuses a change, which would otherwise be lost in silence."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.setflags(write=False)
    return value


class Forwarded(Generic[Value]):
    """A public attribute that is the inner value's attribute of the same name."""

    def __init__(self, meaning: str = "") -> None:
        self.__doc__ = meaning

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, face: None, owner: type) -> "Forwarded[Value]": ...

    @overload
    def __get__(self, face: Face[Any], owner: type) -> Value: ...

    def __get__(self, face: Any, owner: type) -> Any:
        return self if face is None else read_only(getattr(inner(face), self._name))
