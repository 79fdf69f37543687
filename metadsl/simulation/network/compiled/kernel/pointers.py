"""Teaching Numba about `Record`: its fields, indexing, truth and identity."""

import operator
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from metadsl.simulation.network.compiled.records import R, Word, fields_of, size_of

_SCALARS = {float: types.float64, int: types.int64, Word: types.uint64, bool: types.boolean}
_BYTE_POINTER = ir.IntType(8).as_pointer()


def numba_type(kind: Any) -> Any:
    return _SCALARS.get(kind) or Pointer(kind)


class Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, record: type) -> None:
        self.record = record
        super().__init__(f"{record.__name__}*")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return numba.core.typeconv.Conversion.safe if other == types.none else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if other == types.none else None


register_model(Pointer)(models.OpaqueModel)


def _field_type(pointer: Pointer, name: str) -> Any:
    return numba_type(fields_of(pointer.record)[name].type)


def _field(context: Any, builder: Any, pointer: Pointer, value: Any, name: str) -> Any:
    offset = ir.IntType(64)(fields_of(pointer.record)[name].offset)
    stored = context.get_value_type(_field_type(pointer, name))
    return builder.bitcast(builder.gep(value, [offset], inbounds=True), stored.as_pointer())


def _alone(access: Any, builder: Any, pointer: Pointer, name: str) -> Any:
    """Tell LLVM that no other field shares this one's memory, so it may stay in a register."""
    add, zero = builder.module.add_metadata, ir.IntType(64)(0)
    field = add([f"{pointer.record.__name__}.{name}", add(["records"]), zero])
    access.set_metadata("tbaa", add([field, field, zero]))
    return access


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Pointer

    def generic_resolve(self, pointer: Pointer, name: str) -> Any:
        return _field_type(pointer, name) if name in fields_of(pointer.record) else None


@lower_getattr_generic(Pointer)
def _load(context: Any, builder: Any, pointer: Pointer, value: Any, name: str) -> Any:
    return _alone(
        builder.load(_field(context, builder, pointer, value, name)), builder, pointer, name
    )


@lower_setattr_generic(Pointer)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    pointer, given = signature.args
    value = context.cast(builder, arguments[1], given, _field_type(pointer, name))
    place = _field(context, builder, pointer, arguments[0], name)
    _alone(builder.store(value, place), builder, pointer, name)


@lower_cast(types.none, Pointer)
def _null(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _BYTE_POINTER(None)


@lower_cast(types.Optional, Pointer)
def _null_or_set(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """A variable that starts as NULL is typed as optional, and Numba's own cast would raise."""
    optional = context.make_helper(builder, source, value=value)
    return builder.select(optional.valid, optional.data, _BYTE_POINTER(None))


@lower_builtin(operator.is_, Pointer, Pointer)
def _same(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.icmp_unsigned("==", *arguments)


@infer_global(operator.getitem)
class _Indexing(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        pointer = arguments[0]
        return pointer(pointer, types.int64) if isinstance(pointer, Pointer) else None


@lower_builtin(operator.getitem, Pointer, types.int64)
def _advance(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    offset = builder.mul(arguments[1], ir.IntType(64)(size_of(signature.args[0].record)))
    return builder.gep(arguments[0], [offset], inbounds=True)


@infer_global(bool)
class _Truth(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.boolean(*arguments) if isinstance(arguments[0], Pointer) else None


@infer_global(operator.not_)
class _Falsity(_Truth):
    pass


@lower_builtin(bool, Pointer)
def _is_set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.icmp_unsigned("!=", arguments[0], _BYTE_POINTER(None))


@lower_builtin(operator.not_, Pointer)
def _is_null(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.icmp_unsigned("==", arguments[0], _BYTE_POINTER(None))


def at_address(record: type[R]) -> Callable[[int], R]:
    """A function for compiled code that takes an integer as a pointer to such a record."""

    @intrinsic
    def pointer(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], _BYTE_POINTER)

        return Pointer(record)(types.int64), generate

    return cast(Callable[[int], R], pointer)
