"""Named tuples that kernels pass by reference.

numba passes a tuple of arrays as hundreds of separate words, in every call, which is slow to
compile. A bundle is one pointer, and a step loads only the fields that it uses.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox


class _BundleType(types.Type):
    def __init__(self, instance_class: Any, members: tuple[Any, ...]) -> None:
        self.instance_class, self.members = instance_class, members
        super().__init__(name=f"{instance_class.__name__}&({', '.join(map(str, members))})")

    @property
    def key(self) -> Any:
        return self.instance_class, self.members

    def layout(self, context: Any) -> Any:
        return ir.LiteralStructType([context.get_value_type(member) for member in self.members])


register_model(_BundleType)(models.OpaqueModel)


def pass_by_reference(named_tuple: type) -> None:
    @typeof_impl.register(named_tuple)
    def type_of(value: Any, context: Any) -> Any:
        members = tuple(typeof_impl(field, context) for field in value)
        return None if None in members else _BundleType(named_tuple, members)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return dict(zip(kind.instance_class._fields, kind.members)).get(name)


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, kind: _BundleType, value: Any, name: str) -> Any:
    fields = builder.bitcast(value, kind.layout(context).as_pointer())
    place = cgutils.gep_inbounds(builder, fields, 0, kind.instance_class._fields.index(name))
    field = builder.load(place)
    # Without this, a loop would load an array's address again after each of its own stores.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


@unbox(_BundleType)
def _lay_out(kind: _BundleType, given: Any, call: Any) -> NativeValue:
    """On the stack of the call from Python."""
    builder, failed, cleanups = call.builder, cgutils.false_bit, []
    fields = cgutils.alloca_once(builder, kind.layout(call.context))
    for n, member in enumerate(kind.members):
        field = call.pyapi.tuple_getitem(given, n)
        place = cgutils.gep_inbounds(builder, fields, 0, n)
        if isinstance(member, types.Array):
            # In place and unchecked, as its type was just read from it. That is far less code.
            call.pyapi.numba_array_adaptor(field, builder.bitcast(place, cgutils.voidptr_t))
            continue
        native = call.unbox(member, field)
        builder.store(native.value, place)
        failed = builder.or_(failed, native.is_error)
        cleanups += [native.cleanup] if native.cleanup else []

    def clean_up() -> None:
        for cleanup in cleanups:
            cleanup()

    # An empty instruction that hands the pointer on, so that no load can move above these stores.
    pointer = builder.bitcast(fields, cgutils.voidptr_t)
    barrier = ir.FunctionType(pointer.type, [pointer.type])
    sealed = builder.asm(barrier, "", "=r,0,~{memory}", [pointer], side_effect=True)
    return NativeValue(sealed, is_error=failed, cleanup=clean_up)
