"""Short vectors in the processor's registers, for kernels that do the same to each of a few species.

Numba's own loops use vector instructions only from about 16 entries on. A `Lanes` value has one lane for each species,
and takes +, −, × and ÷ with another or with a number. Its length is part of its type, so a kernel is compiled once for
each number of species. These functions can be called only from a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(64)
Lanes = Any  # for annotations, since the values exist only in compiled code
_intrinsic: Callable[[Callable], Any] = intrinsic  # callers leave out the first argument, which Numba supplies


class LanesType(types.Type):
    """Numba's type for a vector of `count` floats."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes{count}")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(DOUBLE, kind.count))


def _vector(builder: Any, items: list) -> Any:
    result = ir.Constant(ir.VectorType(items[0].type, len(items)), ir.Undefined)
    for place, item in enumerate(items):
        result = builder.insert_element(result, item, INDEX(place))
    return result


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any, count: int) -> Any:
    """Return a pointer to a row of `count` floats in a contiguous array."""
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [builder.mul(row, INDEX(count))])
    return builder.bitcast(start, ir.VectorType(DOUBLE, count).as_pointer())


def _has_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@_intrinsic
def lanes(_: Any, values: Any) -> Any:
    """Return a tuple of floats as `Lanes`."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _vector(builder, [builder.extract_value(given[0], place) for place in range(len(values))])

    return LanesType(len(values))(types.UniTuple(types.float64, len(values))), generate


@_intrinsic
def load(_: Any, like: Any, array: Any, row: Any) -> Any:
    """Return a row of a contiguous array, whose last axis is as long as the lanes `like`. Other axes count as one."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, given[1], given[2], like.count), align=8)

    return (like(like, array, types.int64), generate) if _has_rows(array) else None


@_intrinsic
def store(_: Any, array: Any, row: Any, values: Any) -> Any:
    """Write the row of an array that `load` would read."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, array, given[0], given[1], values.count), align=8)

    return (types.void(array, types.int64, values), generate) if _has_rows(array) else None


@_intrinsic
def with_lane(_: Any, values: Any, place: Any, value: Any) -> Any:
    """Return the `values` with the lane at one `place` replaced."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = _vector(builder, [INDEX(one) for one in range(values.count)])
        chosen = builder.icmp_signed("==", places, _vector(builder, [given[1]] * values.count))
        return builder.select(chosen, _vector(builder, [given[2]] * values.count), given[0])

    return values(values, types.int64, types.float64), generate


def _define(operation: Callable, instruction: str) -> None:
    """Make a Python operator work lane by lane, with a number standing for that number in every lane."""

    @type_callable(operation)
    def typing(_: Any) -> Callable:
        return lambda left, right: next((one for one in (left, right) if isinstance(one, LanesType)), None)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        sides = [_vector(builder, [one] * signature.return_type.count) if one.type == DOUBLE else one for one in given]
        return getattr(builder, instruction)(*sides, flags=("contract",))

    for sides in ((LanesType, LanesType), (LanesType, types.float64), (types.float64, LanesType)):
        lower_builtin(operation, *sides)(generate)


for _pair in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv")):
    _define(*_pair)
