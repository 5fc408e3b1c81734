"""Short vectors that stay in registers, for the loops that numba's vectoriser cannot arrange.

They are LLVM's own, which it fits to whatever registers the CPU has, and each element is computed
exactly as a scalar would be. The usual operators work on two vectors of one type, or on a vector
and a number; a comparison gives a vector of truths. Arrays are contiguous, and indexed as if flat.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model

Values = Sequence[ir.Value]
Intrinsic = tuple[Signature, Callable[..., ir.Value | None]] | None
"""An operation's signature and the function that emits its code; None for unfit types."""


class Vector(types.Type):
    """Numba's type of an LLVM vector of `width` numbers."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _operation(typing: Callable[..., Intrinsic]) -> Any:
    """Make an intrinsic of a function that takes types, and returns its result's and its code."""
    return intrinsic(prefer_literal=True)(typing)


@_operation
def full(_: object, width: types.IntegerLiteral, value: types.Type) -> Intrinsic:
    vector = Vector(types.unliteral(value), width.literal_value)
    return vector(width, value), lambda c, b, s, a: _spread(c, b, a[1], value, vector)


@_operation
def load(
    _: object, array: types.Array, start: types.Integer, width: types.IntegerLiteral
) -> Intrinsic:
    """Return `array[start : start + width]`."""
    vector = Vector(array.dtype, width.literal_value)

    def code(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        return builder.load(_address(context, builder, array, start, values, vector), align=1)

    return vector(array, start, width), code


@_operation
def store(_: object, array: types.Array, start: types.Integer, vector: Vector) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> None:
        builder.store(values[2], _address(context, builder, array, start, values, vector), align=1)

    return (types.none(array, start, vector), code) if array.dtype == vector.dtype else None


@_operation
def neighbours(
    _: object,
    array: types.Array,
    places: types.Array,
    start: types.Integer,
    width: types.IntegerLiteral,
) -> Intrinsic:
    """Return `array[some]` and `array[some + 1]`, where `some = places[start : start + width]`."""
    vector = Vector(array.dtype, width.literal_value)

    def code(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        some = _address(
            context, builder, places, start, values[1:], Vector(places.dtype, vector.width)
        )
        some = builder.bitcast(some, context.get_value_type(places.dtype).as_pointer())
        parts = []
        for lane in range(vector.width):
            place = values[0], builder.load(cgutils.gep_inbounds(builder, some, lane))
            address = _address(context, builder, array, places.dtype, place, Vector(array.dtype, 2))
            parts.append(builder.load(address, align=1))
        while len(parts) > 2:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_pick(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        low, high = parts
        both = [_pick(builder, low, high, range(first, 2 * vector.width, 2)) for first in (0, 1)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(vector, 2)(array, places, start, width), code


@_operation
def convert(_: object, vector: Vector, to: types.NumberClass) -> Intrinsic:
    """Convert to another of numpy's signed types, as C would."""
    result = Vector(to.dtype, vector.width)

    def code(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        wider = result.dtype.bitwidth > vector.dtype.bitwidth
        name = {
            (True, True): "fpext" if wider else "fptrunc",
            (True, False): "fptosi",
            (False, True): "sitofp",
            (False, False): "sext" if wider else "trunc",
        }[_is_real(vector), _is_real(result)]
        return getattr(builder, name)(values[0], context.get_value_type(result))

    return result(vector, to), code


@_operation
def where(_: object, truths: Vector, yes: types.Type, no: types.Type) -> Intrinsic:
    vector = yes if isinstance(yes, Vector) else cast(Vector, no)

    def code(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        return builder.select(
            values[0],
            _spread(context, builder, values[1], yes, vector),
            _spread(context, builder, values[2], no, vector),
        )

    return vector(truths, yes, no), code


@_operation
def floor(_: object, vector: Vector) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        name = f"llvm.floor.v{vector.width}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return vector(vector), code


@_operation
def total_of(_: object, vector: Vector) -> Intrinsic:
    """Add a vector's two halves, and so on down to one number. The order is thus fixed."""

    def code(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        (part,), add = values, builder.fadd if _is_real(vector) else builder.add
        while half := part.type.count // 2:
            part = add(*(_pick(builder, part, part, range(n, n + half)) for n in (0, half)))
        return builder.extract_element(part, ir.IntType(32)(0))

    return vector.dtype(vector), code


def _is_real(vector: Vector) -> bool:
    return isinstance(vector.dtype, types.Float)


def _pick(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, places: Sequence[int]
) -> ir.Value:
    return builder.shuffle_vector(
        first, second, ir.VectorType(ir.IntType(32), len(places))(list(places))
    )


def _spread(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, vector: Vector
) -> ir.Value:
    """Repeat a number in every element; leave a vector as it is."""
    if isinstance(kind, Vector):
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    number = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return _pick(builder, first, empty, [0] * vector.width)


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    array: types.Array,
    start: types.Type,
    values: Values,
    vector: Vector,
) -> ir.Value:
    if array.layout != "C":
        raise TypeError(f"Vectors need a contiguous array, and not {array}.")
    held = context.make_array(array)(context, builder, values[0])
    index = context.cast(builder, values[1], start, types.intp)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(vector.width - 1))):
            cgutils.do_boundscheck(context, builder, end, held.nitems)
    pointer = builder.gep(held.data, [index])
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


def _define(function: Callable[..., object], instruction: str) -> None:
    """`instruction` is a comparison's symbol, or LLVM's name for the operation on integers."""

    @_operation
    def apply(_: object, left: types.Type, right: types.Type) -> Intrinsic:
        vector = left if isinstance(left, Vector) else cast(Vector, right)
        real, compares = _is_real(vector), instruction[0] in "<>="

        def code(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
        ) -> ir.Value:
            a, b = (
                _spread(context, builder, value, kind, vector)
                for value, kind in zip(values, signature.args, strict=True)
            )
            if compares:
                return (builder.fcmp_ordered if real else builder.icmp_signed)(instruction, a, b)
            return getattr(builder, "f" * real + instruction)(a, b)

        return (Vector(types.boolean, vector.width) if compares else vector)(left, right), code

    @overload(function)
    def _(left, right):  # type: ignore[no-untyped-def]
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


for _function, _instruction in {
    operator.add: "add",
    operator.iadd: "add",
    operator.sub: "sub",
    operator.isub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.lt: "<",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
}.items():
    _define(_function, _instruction)
